// One topic: a look at its items, which takes none of them, and its dead letters.
import { gql } from "../api/http";
import { text } from "../api/json";
import { useQuery } from "../api/live";
import { may, send } from "../api/session";
import { here, href, useParams } from "../route";
import { Action, ShowJson } from "../ui/dialog";
import { age, count, number, time, words } from "../ui/format";
import { Badge, Card, Facts, Loaded, Page, Tabs } from "../ui/layout";
import { Pager, Table } from "../ui/table";
import { followQueue, PauseButton } from "./queues";

const Topic = gql(`query Topic($namespace: String!, $topic: String!, $after: String, $dead: Boolean!) {
  queueTopic(namespace: $namespace, topic: $topic) { namespace name ready delayed blocked leased dead oldestAge paused }
  queueItems(namespace: $namespace, topic: $topic, after: $after, first: 25) @skip(if: $dead) { ...Items }
  deadLetters(namespace: $namespace, topic: $topic, after: $after, first: 25) @include(if: $dead) { ...Items }
}
fragment Items on QueueItemConnection {
  nodes { id state priority attempts enqueuedAt deliverAfter payload metadata lastError } pageInfo { hasNextPage endCursor }
}`);
const Redrive = gql(
  `mutation Redrive($namespace: String!, $topic: String!, $ids: [ID!]) { redriveDeadLetters(namespace: $namespace, topic: $topic, ids: $ids) }`,
);
const Discard = gql(
  `mutation Discard($namespace: String!, $topic: String!, $ids: [ID!]) { deleteDeadLetters(namespace: $namespace, topic: $topic, ids: $ids) }`,
);
const Purge = gql(`mutation Purge($namespace: String!, $topic: String!) { purgeTopic(namespace: $namespace, topic: $topic) }`);

/** Without ids, for all dead letters of the topic. */
function DeadButtons(which: { namespace: string; topic: string; ids?: string[] }) {
  if (!may(`queue:write:${which.namespace}`)) return null;
  const [what, all] = which.ids ? ["this dead letter", ""] : [`every dead letter of ${which.topic}`, " all"];
  return (
    <>
      <Action run={() => send(Redrive, which)} done="Back in the queue.">{`Redrive${all}`}</Action>
      <Action run={() => send(Discard, which)} confirm={`Delete ${what} for good?`} done="Deleted.">{`Delete${all}`}</Action>
    </>
  );
}

export function TopicPage() {
  const { namespace = "default", topic = "", after, view } = useParams();
  const [where, dead] = [{ namespace, topic }, view === "dead"];
  const result = useQuery(Topic, { ...where, after, dead }, followQueue(namespace));
  const actions = result.data && may(`queue:write:${namespace}`) && (
    <>
      <Action run={() => send(Purge, where)} confirm={`Delete the items of ${topic} for good?`} done={`${topic} is purged.`}>
        Purge
      </Action>
      <PauseButton {...result.data.queueTopic} />
    </>
  );
  return (
    <Page title={topic} back={["Queues", href("queues", { namespace })]} actions={actions}>
      <Tabs
        current={dead ? "Dead letters" : "Items"}
        tabs={[
          ["Items", here({ view: null })],
          ["Dead letters", here({ view: "dead" })],
        ]}
      />
      <Loaded from={result}>
        {({ queueTopic: t, queueItems, deadLetters }) => {
          const items = queueItems ?? deadLetters;
          const state = t.paused ? <Badge tone="warn">paused</Badge> : <Badge tone="good">delivering</Badge>;
          return (
            <>
              <Card>
                <Facts
                  facts={{
                    State: state,
                    Ready: number(t.ready),
                    Delayed: number(t.delayed),
                    Blocked: number(t.blocked),
                    Leased: number(t.leased),
                    Dead: number(t.dead),
                    Oldest: age(t.oldestAge),
                  }}
                />
              </Card>
              <Card title={dead ? count(t.dead, "dead letter") : "Next in line"} actions={dead && t.dead > 0 && <DeadButtons {...where} />}>
                <Table
                  rows={items?.nodes ?? []}
                  id={(item) => item.id}
                  empty={
                    dead ? (
                      "Items that use up their attempts end up here, and can be sent round again."
                    ) : (
                      <>
                        Nothing waits. Add an item with <code>graft queue put</code>.
                      </>
                    )
                  }
                  columns={[
                    ["Payload", (item) => <code class="clip">{text(item.payload)}</code>],
                    dead
                      ? ["Last error", (item) => <span class="clip">{item.lastError}</span>]
                      : ["State", (item) => <Badge>{words(item.state)}</Badge>],
                    ["Enqueued", (item) => time(item.enqueuedAt)],
                    !dead && ["Priority", (item) => item.priority],
                    ["Attempts", (item) => item.attempts],
                    [
                      "",
                      (item) => (
                        <>
                          <ShowJson title="Item" value={item} />
                          {dead && <DeadButtons {...where} ids={[item.id]} />}
                        </>
                      ),
                    ],
                  ]}
                />
                {items && <Pager page={items.pageInfo} />}
              </Card>
            </>
          );
        }}
      </Loaded>
    </Page>
  );
}
