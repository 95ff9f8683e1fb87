// The Changes page: the consumer groups, the sinks, and the newest changes in the feed as they are committed.
import type { ResultOf } from "gql.tada";
import { useEffect, useState } from "preact/hooks";
import { type ApiError, gql } from "../api/http";
import { type Kind, sleep } from "../api/live";
import { hasScope, send } from "../api/session";
import { subscribe } from "../api/socket";
import { useParams } from "../route";
import { Button, ShowJson } from "../ui/dialog";
import { Filters, Input, Select } from "../ui/form";
import { time, words } from "../ui/format";
import { Badge, Card, Page, Problem, type Tone } from "../ui/layout";
import { Table } from "../ui/table";
import { GroupCard, SinkCard } from "./consumers";

const Tail = gql(`subscription Tail($after: Cursor, $kinds: [ChangeKind!], $keyPrefix: String) {
  changes(after: $after, kinds: $kinds, keyPrefix: $keyPrefix) {
    cursor
    changes { id kind op key at author before after }
  }
}`);
const Ping = gql(`query Ping { caller { name } }`);

type Change = ResultOf<typeof Tail>["changes"]["changes"][number];
type State = { changes: Change[]; live?: boolean; problem?: string };

const kinds: Kind[] = ["HOST", "TAG", "SERVICE_INSTANCE", "EVENT", "QUEUE_ITEM", "CACHE_ENTRY", "ACCOUNT", "RANKING"];
const opTones: Record<string, Tone> = { CREATED: "good", UPDATED: "" };

const maxChanges = 100;
const reconnectDelayMs = 1000;
/** However busy the feed is, the table is drawn at most once in this interval. */
const redrawIntervalMs = 250;

/** Whether two states look the same. Changes are only added at the front, so comparing the newest is enough. */
function sameState(a: State, b: State) {
  return a.changes[0]?.id === b.changes[0]?.id && a.live === b.live && a.problem === b.problem;
}

/** Keeps the newest changes in state. After a lost connection it resumes at its cursor, so it misses no change. */
async function tail(selection: { kinds?: Kind[]; keyPrefix?: string }, signal: AbortSignal, state: State) {
  let after: string | undefined;
  while (!signal.aborted) {
    try {
      await subscribe(Tail, { ...selection, after }, signal, ({ changes: batch }) => {
        after = batch.cursor;
        const newestFirst = batch.changes.slice(-maxChanges).reverse();
        state.changes = [...newestFirst, ...state.changes].slice(0, maxChanges);
        state.live = true;
      });
    } catch (error) {
      const { code, message } = error as ApiError;
      state.live = false;
      const recoverable = ["CURSOR_EXPIRED", "UNAVAILABLE", "UNAUTHENTICATED"].includes(code);
      if (!recoverable) {
        state.problem = message;
        return;
      }
      if (code === "CURSOR_EXPIRED") after = undefined;

      await sleep(reconnectDelayMs);
      await send(Ping, {}).catch(() => {}); // any query refreshes an expired access token
    }
  }
}

function TailStatus({ held, live }: { held: boolean; live?: boolean }) {
  if (held) return <Badge>held</Badge>;
  if (live) return <Badge tone="good">live</Badge>;
  return <Badge tone="warn">connecting</Badge>;
}

function TailCard() {
  const { kind, keyPrefix } = useParams();
  const [state, setState] = useState<State>({ changes: [] });
  // While the user holds the table still, held is the list of changes that it shows.
  const [held, hold] = useState<Change[]>();

  useEffect(() => {
    const abort = new AbortController();
    const latest: State = { changes: [] };
    tail({ kinds: kind ? [kind as Kind] : undefined, keyPrefix }, abort.signal, latest);
    const redraw = () => setState((shown) => (sameState(shown, latest) ? shown : { ...latest }));
    const timer = setInterval(redraw, redrawIntervalMs);
    return () => {
      abort.abort();
      clearInterval(timer);
    };
  }, [kind, keyPrefix]);

  return (
    <Card
      title="Live tail"
      actions={
        <>
          <TailStatus held={held !== undefined} live={state.live} />
          <Button onClick={() => hold(held ? undefined : state.changes)}>{held ? "Follow" : "Hold"}</Button>
        </>
      }
    >
      <Filters>
        {() => (
          <>
            <Select
              label="Kind"
              name="kind"
              value={kind}
              options={[["", "all"], ...kinds.map((k): [string, string] => [k, words(k)])]}
            />
            <Input label="Keys that start with" name="keyPrefix" value={keyPrefix} wide />
          </>
        )}
      </Filters>
      {state.problem && <Problem>{state.problem}</Problem>}
      <Table
        rows={held ?? state.changes}
        id={(change) => change.id}
        empty="Changes appear here as they are committed. Leave this page open, and change something."
        columns={[
          ["Time", (change) => time(change.at)],
          ["Kind", (change) => words(change.kind)],
          ["Change", (change) => <Badge tone={opTones[change.op] ?? "warn"}>{words(change.op)}</Badge>],
          ["Key", (change) => <span class="clip">{change.key}</span>],
          ["By", (change) => change.author],
          ["", (change) => <ShowJson title="Change" value={change} />],
        ]}
      />
    </Card>
  );
}

export const Changes = () => (
  <Page title="Changes">
    {hasScope("changes:read:*") && <GroupCard />}
    {hasScope("admin") && <SinkCard />}
    <TailCard />
  </Page>
);
