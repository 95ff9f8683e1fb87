import type { ResultOf } from "gql.tada";
import { useState } from "preact/hooks";
import { gql } from "../api/http";
import { useQuery } from "../api/live";
import { send } from "../api/session";
import { Action, announce, Button, DialogForm, openDialog, ShowJson } from "../ui/dialog";
import { Input, type Values } from "../ui/form";
import { words } from "../ui/format";
import { Badge, Card, Loaded, Page } from "../ui/layout";
import { Table } from "../ui/table";

const List = gql(`query Subgraphs {
  subgraphs { name url public sdl health { breaker inFlight requestsPerSecond failuresPerSecond medianMs p99Ms } }
}`);
const Put = gql(`mutation PutSubgraph($subgraph: SubgraphInput!, $dryRun: Boolean!) {
  result: putSubgraphs(subgraphs: [$subgraph], dryRun: $dryRun) { ok errors breakingChanges }
}`);
const Reload = gql(`mutation ReloadSubgraph($name: String!) { result: reloadSubgraphs(names: [$name]) { ok errors breakingChanges } }`);
const Remove = gql(`mutation RemoveSubgraph($name: String!) { result: removeSubgraphs(names: [$name]) { ok errors breakingChanges } }`);

/** Returns what would break. */
function composed({ result }: ResultOf<typeof Put>) {
  if (!result.ok) throw new Error(result.errors.join("\n"));
  return result.breakingChanges;
}

/** What is typed has to pass a check before the same button adds it. */
function AddForm({ taken }: { taken: string[] }) {
  const [breaks, setBreaks] = useState<string[]>();
  async function submit({ name = "", url = "", open }: Values) {
    if (taken.includes(name))
      throw new Error(`There is a subgraph ${name} already. Reload it, or change its settings with graft subgraphs add.`);
    const found = composed(await send(Put, { subgraph: { name, url, public: Boolean(open) }, dryRun: !breaks }));
    if (breaks) return announce(`${name} is part of the schema.`);
    setBreaks(found);
    return false;
  }
  return (
    <DialogForm submit={breaks ? "Add" : "Check"} onSubmit={submit} onInput={() => setBreaks(undefined)}>
      <Input label="Name" name="name" required />
      <Input label="URL" name="url" placeholder="http://127.0.0.1:4001/graphql" required hint="The server fetches the schema from there." />
      <Input label="Callers with no token may use it" name="open" type="checkbox" />
      {breaks && (
        <p class={breaks.length ? "notice" : "notice good"} role="status">
          {breaks.length ? `It composes, but would break clients:\n${breaks.join("\n")}` : "It composes, and breaks nothing."}
        </p>
      )}
    </DialogForm>
  );
}

const breakerTones = { CLOSED: "good", HALF_OPEN: "warn", OPEN: "bad" } as const;

export function Subgraphs() {
  const result = useQuery(List, {}, { every: 1 });
  const add = () => openDialog("Add subgraph", <AddForm taken={result.data?.subgraphs.map((s) => s.name) ?? []} />);
  return (
    <Page
      title="Subgraphs"
      actions={
        <Button primary onClick={add}>
          Add subgraph
        </Button>
      }
    >
      <Card>
        <Loaded from={result}>
          {({ subgraphs }) => (
            <Table
              rows={subgraphs}
              id={(s) => s.name}
              empty="There are none yet. Add an Apollo Federation subgraph by its URL, and its fields join the schema."
              columns={[
                [
                  "Subgraph",
                  (s) => (
                    <>
                      {s.name} {s.public && <Badge>public</Badge>}
                    </>
                  ),
                ],
                ["URL", (s) => <code class="clip">{s.url}</code>],
                ["Breaker", ({ health }) => health && <Badge tone={breakerTones[health.breaker]}>{words(health.breaker)}</Badge>],
                ["Calls/s", (s) => s.health?.requestsPerSecond],
                ["Failures/s", (s) => s.health?.failuresPerSecond],
                ["Median ms", (s) => s.health?.medianMs],
                ["p99 ms", (s) => s.health?.p99Ms],
                [
                  "",
                  ({ name, sdl }) => (
                    <>
                      <ShowJson title={`The schema of ${name}`} value={sdl} />
                      <Action run={() => send(Reload, { name }).then(composed)} done={`The schema of ${name} is current.`}>
                        Reload
                      </Action>
                      <Action
                        run={() => send(Remove, { name }).then(composed)}
                        confirm={`Remove ${name}? Queries for its fields will fail.`}
                        done={`${name} is removed.`}
                      >
                        Remove
                      </Action>
                    </>
                  ),
                ],
              ]}
            />
          )}
        </Loaded>
        <footer class="muted">A closed breaker lets calls through. Breakers and rates are those of this node.</footer>
      </Card>
    </Page>
  );
}
