import { structuredPatch } from "diff";
import type { ResultOf } from "gql.tada";
import { gql } from "../api/http";
import { useQuery } from "../api/live";
import { may, send } from "../api/session";
import { here, useParams } from "../route";
import { Action } from "../ui/dialog";
import { time, words } from "../ui/format";
import { Card, Empty, Loaded } from "../ui/layout";
import { toYaml } from "./yaml";

const pageSize = 20;

const Revisions = gql(`query Revisions($name: String!, $first: Int!, $before: Long) {
  host(name: $name) { version }
  hostRevisions(name: $name, first: $first, before: $before) { version op at author message name tags config }
}`);
const Rollback = gql(`mutation Rollback($name: String!, $version: Long!, $current: Long) {
  rollbackHost(name: $name, version: $version, ifVersion: $current) { version }
}`);

type Revision = ResultOf<typeof Revisions>["hostRevisions"][number];

const yamlOf = (r?: Revision) => (!r || r.op === "DELETED" ? "" : toYaml({ name: r.name, tags: r.tags, config: r.config }));

function Diff({ before, after }: { before?: Revision; after: Revision }) {
  const patch = structuredPatch("", "", yamlOf(before), yamlOf(after), "", "", { context: 2, maxEditLength: 2000 });
  if (!patch)
    return (
      <Empty>
        The change is too large to show here. Use <code>graft hosts diff</code>.
      </Empty>
    );
  const lines = patch.hunks.flatMap((hunk, i) => (i > 0 ? [" …", ...hunk.lines] : hunk.lines));
  return (
    <pre class="diff">
      {lines.map((line) => (line[0] === "+" ? <ins>{line}</ins> : line[0] === "-" ? <del>{line}</del> : <span>{line}</span>))}
    </pre>
  );
}

export function History({ name }: { name: string }) {
  const { before } = useParams();
  // One more than is shown, to compare the last with.
  const result = useQuery(Revisions, { name, first: pageSize + 1, before: Number(before) || null }, { kinds: ["HOST"] });
  const version = result.data?.host?.version; // it has none while it is deleted
  const rollback = (to: number) => (
    <Action
      run={() => send(Rollback, { name, version: to, current: version })}
      confirm={`Give ${name} the config and tags of version ${to}? That is a new version, and the others stay.`}
      done={`${name} is back at version ${to}'s config.`}
    >
      Roll back
    </Action>
  );
  return (
    <Loaded from={result}>
      {({ hostRevisions: revisions }) => (
        <>
          {revisions.length === 0 && <Empty>No host has had this name. Look for it in the list.</Empty>}
          {revisions.slice(0, pageSize).map((r, i) => (
            <Card
              key={r.version}
              title={`Version ${r.version}`}
              actions={may("hosts:write") && r.version !== version && r.op !== "DELETED" && rollback(r.version)}
            >
              <p>
                {r.message && `${r.message} · `}
                <span class="muted">
                  {words(r.op)} by {r.author}, {time(r.at)}
                </span>
              </p>
              <Diff before={revisions[i + 1]} after={r} />
            </Card>
          ))}
          {revisions.length > pageSize && (
            <p>
              <a class="button" href={here({ before: String(revisions[pageSize - 1]?.version) })}>
                Older
              </a>
            </p>
          )}
        </>
      )}
    </Loaded>
  );
}
