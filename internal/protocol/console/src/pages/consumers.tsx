// The cards that list the consumer groups and the sinks, and show how far each is behind the change feed.
import type { ResultOf } from "gql.tada";
import { gql } from "../api/http";
import { useQuery } from "../api/live";
import { send } from "../api/session";
import { Action } from "../ui/dialog";
import { age, count, words } from "../ui/format";
import { Badge, Card, Loaded } from "../ui/layout";
import { Table } from "../ui/table";

const Groups = gql(`query Groups {
  consumerGroups { name kinds members lag { changes atLeast seconds bootstrapping expired } }
}`);
const Sinks = gql(`query Sinks {
  sinks {
    name
    type
    target
    paused
    delivered
    failures
    lastError
    lag { changes atLeast seconds bootstrapping expired }
  }
}`);
const Pause = gql(`mutation PauseSink($name: String!) { pauseSink(name: $name) { paused } }`);
const Resume = gql(`mutation ResumeSink($name: String!) { resumeSink(name: $name) { paused } }`);

function Lag({ lag }: Pick<ResultOf<typeof Groups>["consumerGroups"][number], "lag">) {
  if (lag.expired) return <Badge tone="bad">fell off the feed: reset it</Badge>;
  if (lag.bootstrapping) return <Badge tone="warn">bootstrapping</Badge>;
  if (lag.changes === 0 && !lag.atLeast) return <Badge tone="good">caught up</Badge>;
  return (
    <Badge tone="warn">
      {lag.atLeast && "at least "}
      {count(lag.changes, "change")}, {age(`${lag.seconds.toFixed(0)}s`)}
    </Badge>
  );
}

export function GroupCard() {
  return (
    <Card title="Consumer groups">
      <Loaded from={useQuery(Groups, {}, { pollSeconds: 2 })}>
        {({ consumerGroups }) => (
          <Table
            rows={consumerGroups}
            empty={
              <>
                There are none. The mutation <code>putConsumerGroup</code> shares changes among workers.
              </>
            }
            columns={[
              ["Group", (group) => group.name],
              ["Reads", (group) => group.kinds?.map(words).join(", ") ?? "all"],
              ["Lag", Lag],
              ["Members", (group) => group.members.length],
            ]}
          />
        )}
      </Loaded>
    </Card>
  );
}

export function SinkCard() {
  return (
    <Card title="Sinks">
      <Loaded from={useQuery(Sinks, {}, { pollSeconds: 2 })}>
        {({ sinks }) => (
          <Table
            rows={sinks}
            id={(sink) => sink.name}
            empty={
              <>
                There are none. <code>graft sinks add</code> sends changes to a webhook, a topic or PostgreSQL.
              </>
            }
            columns={[
              [
                "Sink",
                (sink) => (
                  <>
                    {sink.name} {sink.paused && <Badge tone="warn">paused</Badge>}
                  </>
                ),
              ],
              ["To", (sink) => `${words(sink.type)} ${sink.target}`],
              ["Lag", Lag],
              [
                "Last error",
                (sink) => <span class={sink.failures ? "wrap bad" : "wrap muted"}>{sink.lastError ?? "–"}</span>,
              ],
              ["Delivered", (sink) => sink.delivered],
              [
                "",
                ({ name, paused }) =>
                  paused ? (
                    <Action run={() => send(Resume, { name })} done={`${name} delivers again.`}>
                      Resume
                    </Action>
                  ) : (
                    <Action run={() => send(Pause, { name })} done={`${name} is paused.`}>
                      Pause
                    </Action>
                  ),
              ],
            ]}
          />
        )}
      </Loaded>
    </Card>
  );
}
