// The Cache page: the buckets' statistics, and a form to look up an entry.
import { gql } from "../api/http";
import { useQuery } from "../api/live";
import { hasScope, send } from "../api/session";
import { useParams } from "../route";
import { Action } from "../ui/dialog";
import { Filters, Input, Select } from "../ui/form";
import { bytes, percent, time } from "../ui/format";
import { Badge, Card, Empty, Facts, Loaded, Page } from "../ui/layout";
import { Table } from "../ui/table";

const Buckets = gql(`query Buckets {
  cacheBuckets { name bytes maxBytes entries evictions hits staleHits misses origin { host failures } }
}`);
// With peek, the lookup is not counted as a hit, and a missing entry is not loaded from the bucket's origin.
const Entry = gql(`query Entry($bucket: String!, $key: String!) {
  cacheEntry(bucket: $bucket, key: $key, peek: true) { value valueBase64 version stale expiresAt }
}`);
const Delete = gql(`mutation DeleteEntry($bucket: String!, $key: String!) {
  deleteCacheEntry(bucket: $bucket, key: $key)
}`);

function LookUp({ name }: { name: { bucket: string; key: string } }) {
  return (
    <Loaded
      from={useQuery(Entry, name, { kinds: ["CACHE_ENTRY"], keyPrefix: `${name.bucket}/${name.key}`, pollSeconds: 5 })}
    >
      {({ cacheEntry: entry }) =>
        entry ? (
          <>
            <Facts
              facts={{
                State: entry.stale ? <Badge tone="warn">stale</Badge> : <Badge tone="good">fresh</Badge>,
                Version: entry.version,
                Expires: entry.expiresAt ? time(entry.expiresAt) : "never",
                "Shown as": entry.value === null ? "Base64" : "text",
              }}
            />
            <pre>{entry.value ?? entry.valueBase64}</pre>
            {hasScope(`cache:write:${name.bucket}`) && (
              <p>
                <Action
                  run={() => send(Delete, name)}
                  confirm={`Delete ${name.key} from ${name.bucket}?`}
                  done="The entry is deleted."
                >
                  Delete
                </Action>
              </p>
            )}
          </>
        ) : (
          <Empty>This bucket has no such key. It may have expired, or been evicted. Keys are matched exactly.</Empty>
        )
      }
    </Loaded>
  );
}

export function Cache() {
  const { bucket, key } = useParams();
  return (
    <Page title="Cache">
      <Loaded from={useQuery(Buckets, {}, { pollSeconds: 1 })}>
        {({ cacheBuckets }) => (
          <>
            <Card title="Buckets">
              <Table
                rows={cacheBuckets}
                empty="None of your buckets exists yet. Ask an admin to make it."
                columns={[
                  ["Bucket", (bucket) => bucket.name],
                  [
                    "Used",
                    (bucket) => (
                      <>
                        <meter value={bucket.bytes} max={bucket.maxBytes} /> {bytes(bucket.bytes)} of{" "}
                        {bytes(bucket.maxBytes)}
                      </>
                    ),
                  ],
                  [
                    "Origin",
                    ({ origin }) =>
                      origin ? (
                        <Badge tone={origin.failures ? "bad" : "good"}>
                          {origin.host}
                          {origin.failures > 0 && ": failing"}
                        </Badge>
                      ) : (
                        "–"
                      ),
                  ],
                  [
                    "Hit rate",
                    (bucket) => percent(bucket.hits + bucket.staleHits, bucket.hits + bucket.staleHits + bucket.misses),
                  ],
                  ["Hits", (bucket) => bucket.hits],
                  ["Stale hits", (bucket) => bucket.staleHits],
                  ["Misses", (bucket) => bucket.misses],
                  ["Entries", (bucket) => bucket.entries],
                  ["Evictions", (bucket) => bucket.evictions],
                ]}
              />
              <footer class="muted">Hits and misses are those of this node since it started.</footer>
            </Card>
            <Card title="Look up an entry">
              <Filters submit="Look up">
                {() => (
                  <>
                    <Select
                      label="Bucket"
                      name="bucket"
                      value={bucket}
                      options={cacheBuckets.map((bucket) => bucket.name)}
                    />
                    <Input label="Key" name="key" value={key} wide />
                  </>
                )}
              </Filters>
              {key && <LookUp name={{ bucket: bucket ?? "default", key }} />}
            </Card>
          </>
        )}
      </Loaded>
    </Page>
  );
}
