import { useEffect } from "preact/hooks";
import { gql } from "../api/http";
import { reload, useQuery } from "../api/live";
import { send } from "../api/session";
import { subscribe } from "../api/socket";
import { Action } from "../ui/dialog";
import { words } from "../ui/format";
import { Badge, Card, Facts, Loaded, Page, Problem } from "../ui/layout";
import { Table } from "../ui/table";

const Status = gql(`query Cluster {
  cluster { nodeId leaderId members { id role url raftAddress version healthy lag diskFull problem } }
}`);
const Changed = gql(`subscription ClusterChanged { clusterChanged { leaderId } }`);
const Transfer = gql(`mutation Transfer($to: ID) { transferLeadership(to: $to) { leaderId } }`);

function Health({ healthy, diskFull, problem }: { healthy: boolean; diskFull: boolean; problem: string | null }) {
  if (problem) return <Badge tone="bad">problem</Badge>;
  if (diskFull) return <Badge tone="bad">disk full</Badge>;
  if (!healthy) return <Badge tone="bad">unhealthy</Badge>;
  return <Badge tone="good">healthy</Badge>;
}

export function Cluster() {
  // Lag is polled, and that also shows all else if the subscription ends.
  useEffect(() => {
    const abort = new AbortController();
    subscribe(Changed, {}, abort.signal, reload).catch(() => {});
    return () => abort.abort();
  }, []);
  return (
    <Page title="Cluster">
      <Loaded from={useQuery(Status, {}, { every: 1, local: true })}>
        {({ cluster: { nodeId, leaderId, members } }) => {
          const voters = members.filter((m) => m.role !== "REPLICA");
          const spare = voters.filter((m) => m.healthy).length - (Math.floor(voters.length / 2) + 1);
          return (
            <>
              {!leaderId && <Problem>There is no leader, so writes are refused. Bring back a majority of the voters.</Problem>}
              {members
                .filter((m) => m.problem)
                .map((m) => (
                  <Problem key={m.id}>
                    {m.id}: {m.problem}.
                  </Problem>
                ))}
              <Card>
                <Facts
                  facts={{ Leader: leaderId, "This node": nodeId, Voters: voters.length, "Voters that may fail": Math.max(0, spare) }}
                />
              </Card>
              <Card title="Members">
                <Table
                  rows={members}
                  id={(m) => m.id}
                  empty="This node has not joined yet."
                  columns={[
                    ["Member", (m) => m.id],
                    ["Role", (m) => <Badge tone={m.role === "LEADER" ? "good" : ""}>{words(m.role)}</Badge>],
                    ["Health", (m) => <Health {...m} />],
                    ["URL", (m) => <code>{m.url}</code>],
                    ["Raft", (m) => <code>{m.raftAddress}</code>],
                    ["Version", (m) => m.version],
                    ["Lag", (m) => m.lag ?? "–"],
                    [
                      "",
                      (m) =>
                        m.role === "VOTER" && (
                          <Action run={() => send(Transfer, { to: m.id })} done={`${m.id} leads.`}>
                            Make leader
                          </Action>
                        ),
                    ],
                  ]}
                />
                <footer class="muted">
                  To add a node, run <code>graft serve --join "$(graft cluster invite)"</code>. Three outlive the loss of one.
                </footer>
              </Card>
            </>
          );
        }}
      </Loaded>
    </Page>
  );
}
