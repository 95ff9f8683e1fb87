// The Queues page: a namespace's topics and schedules.
import { gql } from "../api/http";
import { useQuery } from "../api/live";
import { hasScope, send } from "../api/session";
import { href, useParams } from "../route";
import { Action } from "../ui/dialog";
import { Filters, Input, Select } from "../ui/form";
import { age, number, time } from "../ui/format";
import { Badge, Card, Empty, Loaded, Page } from "../ui/layout";
import { Pager, Table } from "../ui/table";

const Namespaces = gql(`query Namespaces { queueNamespaces { name } }`);
const Topics = gql(`query Topics($namespace: String!, $prefix: String, $after: String) {
  activeTopics(namespace: $namespace, prefix: $prefix, after: $after, first: 50) {
    nodes { namespace name ready delayed blocked leased dead oldestAge paused } pageInfo { hasNextPage endCursor }
  }
  queueSchedules(namespace: $namespace) { name cron timeZone topic nextAt }
}`);
const Pause = gql(`mutation Pause($namespace: String!, $topic: String!) {
  pauseTopic(namespace: $namespace, topic: $topic) { paused }
}`);
const Resume = gql(`mutation Resume($namespace: String!, $topic: String!) {
  resumeTopic(namespace: $namespace, topic: $topic) { paused }
}`);

/** Options for queries of a queue. They also poll, because the feed shows neither a pause nor the ageing of items. */
export const queueQueryOptions = (namespace: string) => ({
  kinds: ["QUEUE_ITEM" as const],
  keyPrefix: `${namespace}/`,
  pollSeconds: 5,
});

export function PauseButton({ namespace, name: topic, paused }: { namespace: string; name: string; paused: boolean }) {
  if (!hasScope(`queue:write:${namespace}`)) return null;
  return paused ? (
    <Action run={() => send(Resume, { namespace, topic })} done={`${topic} delivers again.`}>
      Resume
    </Action>
  ) : (
    <Action run={() => send(Pause, { namespace, topic })} done={`${topic} is paused.`}>
      Pause
    </Action>
  );
}

function Namespace({ namespace }: { namespace: string }) {
  const { prefix, after } = useParams();
  return (
    <Loaded from={useQuery(Topics, { namespace, prefix, after }, queueQueryOptions(namespace))}>
      {({ activeTopics, queueSchedules }) => (
        <>
          <Card title="Topics">
            <Table
              rows={activeTopics.nodes}
              id={(topic) => topic.name}
              empty={
                <>
                  No topic here has items. Add one with <code>graft queue put TOPIC PAYLOAD</code>.
                </>
              }
              columns={[
                [
                  "Topic",
                  (topic) => (
                    <>
                      <a href={href("topic", { namespace, topic: topic.name })}>{topic.name}</a>{" "}
                      {topic.paused && <Badge tone="warn">paused</Badge>}
                    </>
                  ),
                ],
                ["Ready", (topic) => topic.ready],
                ["Delayed", (topic) => topic.delayed],
                ["Blocked", (topic) => topic.blocked],
                ["Leased", (topic) => topic.leased],
                [
                  "Dead",
                  (topic) =>
                    topic.dead ? (
                      <a class="badge bad" href={href("topic", { namespace, topic: topic.name, view: "dead" })}>
                        {number(topic.dead)}
                      </a>
                    ) : (
                      0
                    ),
                ],
                ["Oldest", (topic) => age(topic.oldestAge)],
                ["", (topic) => <PauseButton {...topic} />],
              ]}
            />
            <Pager page={activeTopics.pageInfo} />
          </Card>
          <Card title="Schedules">
            <Table
              rows={queueSchedules}
              empty={
                <>
                  There are none. The mutation <code>putQueueSchedule</code> enqueues an item by the clock.
                </>
              }
              columns={[
                ["Name", (schedule) => schedule.name],
                [
                  "When",
                  (schedule) => (
                    <>
                      <code>{schedule.cron}</code> {schedule.timeZone}
                    </>
                  ),
                ],
                ["Topic", (schedule) => schedule.topic],
                ["Next", (schedule) => time(schedule.nextAt)],
              ]}
            />
          </Card>
        </>
      )}
    </Loaded>
  );
}

export function Queues() {
  const params = useParams();
  return (
    <Page title="Queues">
      <Loaded from={useQuery(Namespaces, {})}>
        {({ queueNamespaces }) => {
          const names = queueNamespaces.map((n) => n.name);
          const namespace = params.namespace ?? (names.includes("default") ? "default" : names[0]);
          if (!namespace) return <Empty>None of your namespaces exists yet. Ask an admin to make it.</Empty>;
          return (
            <>
              <Filters>
                {() => (
                  <>
                    <Select label="Namespace" name="namespace" value={namespace} options={names} />
                    <Input label="Topics that start with" name="prefix" value={params.prefix} wide />
                  </>
                )}
              </Filters>
              <Namespace namespace={namespace} />
            </>
          );
        }}
      </Loaded>
    </Page>
  );
}
