// The page of one topic. It lists the topic's items without dequeuing them, and its dead letters.
import { gql } from "../api/http";
import { text } from "../api/json";
import { useQuery } from "../api/live";
import { hasScope, send } from "../api/session";
import { href, hrefWith, useParams } from "../route";
import { Action, ShowJson } from "../ui/dialog";
import { age, count, number, time, words } from "../ui/format";
import { Badge, Card, Facts, Loaded, Page, Tabs } from "../ui/layout";
import { Pager, Table } from "../ui/table";
import { PauseButton, queueQueryOptions } from "./queues";

const Topic = gql(`query Topic($namespace: String!, $topic: String!, $after: String, $dead: Boolean!) {
  queueTopic(namespace: $namespace, topic: $topic) {
    namespace name ready delayed blocked leased dead oldestAge paused
  }
  queueItems(namespace: $namespace, topic: $topic, after: $after, first: 25) @skip(if: $dead) { ...Items }
  deadLetters(namespace: $namespace, topic: $topic, after: $after, first: 25) @include(if: $dead) { ...Items }
}
fragment Items on QueueItemConnection {
  nodes { id state priority attempts enqueuedAt deliverAfter payload metadata lastError }
  pageInfo { hasNextPage endCursor }
}`);
const Redrive = gql(`mutation Redrive($namespace: String!, $topic: String!, $ids: [ID!]) {
  redriveDeadLetters(namespace: $namespace, topic: $topic, ids: $ids)
}`);
const Discard = gql(`mutation Discard($namespace: String!, $topic: String!, $ids: [ID!]) {
  deleteDeadLetters(namespace: $namespace, topic: $topic, ids: $ids)
}`);
const Purge = gql(`mutation Purge($namespace: String!, $topic: String!) {
  purgeTopic(namespace: $namespace, topic: $topic)
}`);

/** Buttons that redrive or delete the dead letters with the given ids, or by default all of the topic's. */
function DeadButtons(target: { namespace: string; topic: string; ids?: string[] }) {
  if (!hasScope(`queue:write:${target.namespace}`)) return null;
  const description = target.ids ? "this dead letter" : `every dead letter of ${target.topic}`;
  return (
    <>
      <Action run={() => send(Redrive, target)} done="Back in the queue.">
        {target.ids ? "Redrive" : "Redrive all"}
      </Action>
      <Action run={() => send(Discard, target)} confirm={`Delete ${description} for good?`} done="Deleted.">
        {target.ids ? "Delete" : "Delete all"}
      </Action>
    </>
  );
}

export function TopicPage() {
  const { namespace = "default", topic = "", after, view } = useParams();
  const target = { namespace, topic };
  const dead = view === "dead";
  const result = useQuery(Topic, { ...target, after, dead }, queueQueryOptions(namespace));
  const actions = result.data && hasScope(`queue:write:${namespace}`) && (
    <>
      <Action
        run={() => send(Purge, target)}
        confirm={`Delete the items of ${topic} for good?`}
        done={`${topic} is purged.`}
      >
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
          ["Items", hrefWith({ view: null })],
          ["Dead letters", hrefWith({ view: "dead" })],
        ]}
      />
      <Loaded from={result}>
        {({ queueTopic, queueItems, deadLetters }) => {
          const items = queueItems ?? deadLetters;
          const state = queueTopic.paused ? <Badge tone="warn">paused</Badge> : <Badge tone="good">delivering</Badge>;
          return (
            <>
              <Card>
                <Facts
                  facts={{
                    State: state,
                    Ready: number(queueTopic.ready),
                    Delayed: number(queueTopic.delayed),
                    Blocked: number(queueTopic.blocked),
                    Leased: number(queueTopic.leased),
                    Dead: number(queueTopic.dead),
                    Oldest: age(queueTopic.oldestAge),
                  }}
                />
              </Card>
              <Card
                title={dead ? count(queueTopic.dead, "dead letter") : "Next in line"}
                actions={dead && queueTopic.dead > 0 && <DeadButtons {...target} />}
              >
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
                          {dead && <DeadButtons {...target} ids={[item.id]} />}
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
