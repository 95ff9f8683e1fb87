// The live tail of the change feed.
import type { ResultOf } from "gql.tada";
import { useEffect, useState } from "preact/hooks";
import { type Failure, gql } from "../api/http";
import { type Kind, pause } from "../api/live";
import { may, send } from "../api/session";
import { subscribe } from "../api/socket";
import { useParams } from "../route";
import { Button, ShowJson } from "../ui/dialog";
import { Filters, Input, Select } from "../ui/form";
import { time, words } from "../ui/format";
import { Badge, Card, Page, Problem } from "../ui/layout";
import { Table } from "../ui/table";
import { GroupCard, SinkCard } from "./consumers";

const Tail = gql(`subscription Tail($after: Cursor, $kinds: [ChangeKind!], $keyPrefix: String) {
  changes(after: $after, kinds: $kinds, keyPrefix: $keyPrefix) { cursor changes { id kind op key at author before after } }
}`);
const Ping = gql(`query Ping { caller { name } }`);

type Change = ResultOf<typeof Tail>["changes"]["changes"][number];
type State = { changes: Change[]; live?: boolean; problem?: string };

const kinds: Kind[] = ["HOST", "TAG", "SERVICE_INSTANCE", "EVENT", "QUEUE_ITEM", "CACHE_ENTRY", "ACCOUNT", "RANKING"];
const kept = 100;

const stamp = ({ changes, live, problem }: State) => [changes[0]?.id, live, problem].join();

/** Resumes at its cursor after a lost connection, and so misses nothing. */
async function tail(selection: { kinds?: Kind[]; keyPrefix?: string }, signal: AbortSignal, state: State) {
  let after: string | undefined;
  while (!signal.aborted) {
    try {
      await subscribe(Tail, { ...selection, after }, signal, ({ changes: batch }) => {
        after = batch.cursor;
        Object.assign(state, { live: true, changes: [...batch.changes.slice(-kept).reverse(), ...state.changes].slice(0, kept) });
      });
    } catch (error) {
      const { code, message } = error as Failure;
      state.live = false;
      if (code === "CURSOR_EXPIRED") after = undefined;
      else if (code !== "UNAVAILABLE" && code !== "UNAUTHENTICATED") return void Object.assign(state, { problem: message });
      await pause(1000);
      await send(Ping, {}).catch(() => {}); // renews a token that has run out
    }
  }
}

function TailCard() {
  const { kind, keyPrefix } = useParams();
  const [state, setState] = useState<State>({ changes: [] });
  const [held, hold] = useState<Change[]>();
  useEffect(() => {
    const [abort, latest]: [AbortController, State] = [new AbortController(), { changes: [] }];
    tail({ kinds: kind ? [kind as Kind] : undefined, keyPrefix }, abort.signal, latest);
    // However busy the feed is, the page is drawn four times a second at most.
    const timer = setInterval(() => setState((shown) => (stamp(shown) === stamp(latest) ? shown : { ...latest })), 250);
    return () => {
      abort.abort();
      clearInterval(timer);
    };
  }, [kind, keyPrefix]);
  const status = held ? <Badge>held</Badge> : state.live ? <Badge tone="good">live</Badge> : <Badge tone="warn">connecting</Badge>;
  return (
    <Card
      title="Live tail"
      actions={
        <>
          {status}
          <Button onClick={() => hold(held ? undefined : state.changes)}>{held ? "Follow" : "Hold"}</Button>
        </>
      }
    >
      <Filters>
        {() => (
          <>
            <Select label="Kind" name="kind" value={kind} options={[["", "all"], ...kinds.map((k): [string, string] => [k, words(k)])]} />
            <Input label="Keys that start with" name="keyPrefix" value={keyPrefix} wide />
          </>
        )}
      </Filters>
      {state.problem && <Problem>{state.problem}</Problem>}
      <Table
        rows={held ?? state.changes}
        id={(c) => c.id}
        empty="Changes appear here as they are committed. Leave this page open, and change something."
        columns={[
          ["Time", (c) => time(c.at)],
          ["Kind", (c) => words(c.kind)],
          ["Change", (c) => <Badge tone={c.op === "CREATED" ? "good" : c.op === "UPDATED" ? "" : "warn"}>{words(c.op)}</Badge>],
          ["Key", (c) => <span class="clip">{c.key}</span>],
          ["By", (c) => c.author],
          ["", (c) => <ShowJson title="Change" value={c} />],
        ]}
      />
    </Card>
  );
}

export const Changes = () => (
  <Page title="Changes">
    {may("changes:read:*") && <GroupCard />}
    {may("admin") && <SinkCard />}
    <TailCard />
  </Page>
);
