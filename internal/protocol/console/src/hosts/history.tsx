// A host's revisions, each with its difference from the one before.
import { structuredPatch } from "diff";
import type { ResultOf } from "gql.tada";
import { gql } from "../api/http";
import { useQuery } from "../api/live";
import { hasScope, send } from "../api/session";
import { hrefWith, useParams } from "../route";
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

/** Returns a revision as YAML. The text is empty for a deletion, and before the first revision. */
function yamlOf(revision?: Revision) {
  if (!revision || revision.op === "DELETED") return "";
  return toYaml({ name: revision.name, tags: revision.tags, config: revision.config });
}

function diffLine(line: string) {
  if (line.startsWith("+")) return <ins>{line}</ins>;
  if (line.startsWith("-")) return <del>{line}</del>;
  return <span>{line}</span>;
}

function Diff({ before, after }: { before?: Revision; after: Revision }) {
  const patch = structuredPatch("", "", yamlOf(before), yamlOf(after), "", "", { context: 2, maxEditLength: 2000 });
  if (!patch) {
    return (
      <Empty>
        The change is too large to show here. Use <code>graft hosts diff</code>.
      </Empty>
    );
  }
  const lines = patch.hunks.flatMap((hunk, i) => (i > 0 ? [" …", ...hunk.lines] : hunk.lines));
  return <pre class="diff">{lines.map(diffLine)}</pre>;
}

export function History({ name }: { name: string }) {
  const { before } = useParams();
  // Fetch one extra revision, which the oldest revision on the page is compared with.
  const result = useQuery(
    Revisions,
    { name, first: pageSize + 1, before: Number(before) || null },
    { kinds: ["HOST"] },
  );
  const version = result.data?.host?.version; // undefined while the host is deleted
  const canRollBackTo = (revision: Revision) =>
    hasScope("hosts:write") && revision.version !== version && revision.op !== "DELETED";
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
          {revisions.slice(0, pageSize).map((revision, i) => (
            <Card
              key={revision.version}
              title={`Version ${revision.version}`}
              actions={canRollBackTo(revision) && rollback(revision.version)}
            >
              <p>
                {revision.message && `${revision.message} · `}
                <span class="muted">
                  {words(revision.op)} by {revision.author}, {time(revision.at)}
                </span>
              </p>
              <Diff before={revisions[i + 1]} after={revision} />
            </Card>
          ))}
          {revisions.length > pageSize && (
            <p>
              <a class="button" href={hrefWith({ before: String(revisions[pageSize - 1]?.version) })}>
                Older
              </a>
            </p>
          )}
        </>
      )}
    </Loaded>
  );
}
