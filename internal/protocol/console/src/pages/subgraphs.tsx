// The Subgraphs page: the gateway's subgraphs, and the form that adds one.
import type { ResultOf } from "gql.tada";
import { useState } from "preact/hooks";
import { gql } from "../api/http";
import { useQuery } from "../api/live";
import { send } from "../api/session";
import { Action, Button, DialogForm, openDialog, ShowJson, showToast } from "../ui/dialog";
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
const Reload = gql(`mutation ReloadSubgraph($name: String!) {
  result: reloadSubgraphs(names: [$name]) { ok errors breakingChanges }
}`);
const Remove = gql(`mutation RemoveSubgraph($name: String!) {
  result: removeSubgraphs(names: [$name]) { ok errors breakingChanges }
}`);

/** Throws if the subgraphs do not compose. Otherwise returns the changes that would break clients. */
function checkComposition({ result }: ResultOf<typeof Put>) {
  if (!result.ok) throw new Error(result.errors.join("\n"));
  return result.breakingChanges;
}

/** The form's button first checks the subgraph in a dry run, and then adds it. Any edit requires a new check. */
function AddForm({ taken }: { taken: string[] }) {
  // The breaking changes that the check has found, or undefined before the check.
  const [breaks, setBreaks] = useState<string[]>();

  async function submit({ name = "", url = "", open }: Values) {
    if (taken.includes(name)) {
      throw new Error(
        `There is a subgraph ${name} already. Reload it, or change its settings with graft subgraphs add.`,
      );
    }

    const dryRun = breaks === undefined;
    const response = await send(Put, { subgraph: { name, url, public: Boolean(open) }, dryRun });
    const breakingChanges = checkComposition(response);
    if (dryRun) {
      setBreaks(breakingChanges);
      return false; // keeps the dialog open
    }
    showToast(`${name} is part of the schema.`);
    return true;
  }
  return (
    <DialogForm submit={breaks ? "Add" : "Check"} onSubmit={submit} onInput={() => setBreaks(undefined)}>
      <Input label="Name" name="name" required />
      <Input
        label="URL"
        name="url"
        placeholder="http://127.0.0.1:4001/graphql"
        required
        hint="The server fetches the schema from there."
      />
      <Input label="Callers with no token may use it" name="open" type="checkbox" />
      {breaks && (
        <p class={breaks.length ? "notice" : "notice good"} role="status">
          {breaks.length
            ? `It composes, but would break clients:\n${breaks.join("\n")}`
            : "It composes, and breaks nothing."}
        </p>
      )}
    </DialogForm>
  );
}

const breakerTones = { CLOSED: "good", HALF_OPEN: "warn", OPEN: "bad" } as const;

export function Subgraphs() {
  const result = useQuery(List, {}, { pollSeconds: 1 });
  const add = () =>
    openDialog("Add subgraph", <AddForm taken={result.data?.subgraphs.map((subgraph) => subgraph.name) ?? []} />);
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
              id={(subgraph) => subgraph.name}
              empty="There are none yet. Add an Apollo Federation subgraph by its URL, and its fields join the schema."
              columns={[
                [
                  "Subgraph",
                  (subgraph) => (
                    <>
                      {subgraph.name} {subgraph.public && <Badge>public</Badge>}
                    </>
                  ),
                ],
                ["URL", (subgraph) => <code class="clip">{subgraph.url}</code>],
                [
                  "Breaker",
                  ({ health }) => health && <Badge tone={breakerTones[health.breaker]}>{words(health.breaker)}</Badge>,
                ],
                ["Calls/s", (subgraph) => subgraph.health?.requestsPerSecond],
                ["Failures/s", (subgraph) => subgraph.health?.failuresPerSecond],
                ["Median ms", (subgraph) => subgraph.health?.medianMs],
                ["p99 ms", (subgraph) => subgraph.health?.p99Ms],
                [
                  "",
                  ({ name, sdl }) => (
                    <>
                      <ShowJson title={`The schema of ${name}`} value={sdl} />
                      <Action
                        run={() => send(Reload, { name }).then(checkComposition)}
                        done={`The schema of ${name} is current.`}
                      >
                        Reload
                      </Action>
                      <Action
                        run={() => send(Remove, { name }).then(checkComposition)}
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
