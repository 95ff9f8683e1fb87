import { gql } from "../api/http";
import { useQuery } from "../api/live";
import { may, send } from "../api/session";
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
const Pause = gql(`mutation Pause($namespace: String!, $topic: String!) { pauseTopic(namespace: $namespace, topic: $topic) { paused } }`);
const Resume = gql(
  `mutation Resume($namespace: String!, $topic: String!) { resumeTopic(namespace: $namespace, topic: $topic) { paused } }`,
);

/** Pausing and the passing of time are not in the feed. */
export const followQueue = (namespace: string) => ({ kinds: ["QUEUE_ITEM" as const], keyPrefix: `${namespace}/`, every: 5 });

export function PauseButton({ namespace, name: topic, paused }: { namespace: string; name: string; paused: boolean }) {
  if (!may(`queue:write:${namespace}`)) return null;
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
    <Loaded from={useQuery(Topics, { namespace, prefix, after }, followQueue(namespace))}>
      {({ activeTopics, queueSchedules }) => (
        <>
          <Card title="Topics">
            <Table
              rows={activeTopics.nodes}
              id={(t) => t.name}
              empty={
                <>
                  No topic here has items. Add one with <code>graft queue put TOPIC PAYLOAD</code>.
                </>
              }
              columns={[
                [
                  "Topic",
                  (t) => (
                    <>
                      <a href={href("topic", { namespace, topic: t.name })}>{t.name}</a> {t.paused && <Badge tone="warn">paused</Badge>}
                    </>
                  ),
                ],
                ["Ready", (t) => t.ready],
                ["Delayed", (t) => t.delayed],
                ["Blocked", (t) => t.blocked],
                ["Leased", (t) => t.leased],
                [
                  "Dead",
                  (t) =>
                    t.dead ? (
                      <a class="badge bad" href={href("topic", { namespace, topic: t.name, view: "dead" })}>
                        {number(t.dead)}
                      </a>
                    ) : (
                      0
                    ),
                ],
                ["Oldest", (t) => age(t.oldestAge)],
                ["", (t) => <PauseButton {...t} />],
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
                ["Name", (s) => s.name],
                [
                  "When",
                  (s) => (
                    <>
                      <code>{s.cron}</code> {s.timeZone}
                    </>
                  ),
                ],
                ["Topic", (s) => s.topic],
                ["Next", (s) => time(s.nextAt)],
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
