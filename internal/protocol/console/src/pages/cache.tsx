import { gql } from "../api/http";
import { useQuery } from "../api/live";
import { may, send } from "../api/session";
import { useParams } from "../route";
import { Action } from "../ui/dialog";
import { Filters, Input, Select } from "../ui/form";
import { bytes, percent, time } from "../ui/format";
import { Badge, Card, Empty, Facts, Loaded, Page } from "../ui/layout";
import { Table } from "../ui/table";

const Buckets = gql(
  `query Buckets { cacheBuckets { name bytes maxBytes entries evictions hits staleHits misses origin { host failures } } }`,
);
// A peek counts as no hit, and loads nothing from an origin.
const Entry = gql(`query Entry($bucket: String!, $key: String!) {
  cacheEntry(bucket: $bucket, key: $key, peek: true) { value valueBase64 version stale expiresAt }
}`);
const Delete = gql(`mutation DeleteEntry($bucket: String!, $key: String!) { deleteCacheEntry(bucket: $bucket, key: $key) }`);

function LookUp({ name }: { name: { bucket: string; key: string } }) {
  return (
    <Loaded from={useQuery(Entry, name, { kinds: ["CACHE_ENTRY"], keyPrefix: `${name.bucket}/${name.key}`, every: 5 })}>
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
            {may(`cache:write:${name.bucket}`) && (
              <p>
                <Action run={() => send(Delete, name)} confirm={`Delete ${name.key} from ${name.bucket}?`} done="The entry is deleted.">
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
      <Loaded from={useQuery(Buckets, {}, { every: 1 })}>
        {({ cacheBuckets }) => (
          <>
            <Card title="Buckets">
              <Table
                rows={cacheBuckets}
                empty="None of your buckets exists yet. Ask an admin to make it."
                columns={[
                  ["Bucket", (b) => b.name],
                  [
                    "Used",
                    (b) => (
                      <>
                        <meter value={b.bytes} max={b.maxBytes} /> {bytes(b.bytes)} of {bytes(b.maxBytes)}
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
                  ["Hit rate", (b) => percent(b.hits + b.staleHits, b.hits + b.staleHits + b.misses)],
                  ["Hits", (b) => b.hits],
                  ["Stale hits", (b) => b.staleHits],
                  ["Misses", (b) => b.misses],
                  ["Entries", (b) => b.entries],
                  ["Evictions", (b) => b.evictions],
                ]}
              />
              <footer class="muted">Hits and misses are those of this node since it started.</footer>
            </Card>
            <Card title="Look up an entry">
              <Filters submit="Look up">
                {() => (
                  <>
                    <Select label="Bucket" name="bucket" value={bucket} options={cacheBuckets.map((b) => b.name)} />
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
