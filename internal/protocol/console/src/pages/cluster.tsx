// The Cluster page: the members and their health.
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
  // The subscription shows a change of leader or members at once. Its errors are ignored, because the query below
  // polls every second anyway, for the members' lag.
  useEffect(() => {
    const abort = new AbortController();
    subscribe(Changed, {}, abort.signal, reload).catch(() => {});
    return () => abort.abort();
  }, []);
  return (
    <Page title="Cluster">
      <Loaded from={useQuery(Status, {}, { pollSeconds: 1, local: true })}>
        {({ cluster: { nodeId, leaderId, members } }) => {
          const voters = members.filter((member) => member.role !== "REPLICA");
          const healthyVoters = voters.filter((member) => member.healthy).length;
          const majority = Math.floor(voters.length / 2) + 1;
          const spare = healthyVoters - majority;
          return (
            <>
              {!leaderId && (
                <Problem>There is no leader, so writes are refused. Bring back a majority of the voters.</Problem>
              )}
              {members
                .filter((member) => member.problem)
                .map((member) => (
                  <Problem key={member.id}>
                    {member.id}: {member.problem}.
                  </Problem>
                ))}
              <Card>
                <Facts
                  facts={{
                    Leader: leaderId,
                    "This node": nodeId,
                    Voters: voters.length,
                    "Voters that may fail": Math.max(0, spare),
                  }}
                />
              </Card>
              <Card title="Members">
                <Table
                  rows={members}
                  id={(member) => member.id}
                  empty="This node has not joined yet."
                  columns={[
                    ["Member", (member) => member.id],
                    [
                      "Role",
                      (member) => <Badge tone={member.role === "LEADER" ? "good" : ""}>{words(member.role)}</Badge>,
                    ],
                    ["Health", (member) => <Health {...member} />],
                    ["URL", (member) => <code>{member.url}</code>],
                    ["Raft", (member) => <code>{member.raftAddress}</code>],
                    ["Version", (member) => member.version],
                    ["Lag", (member) => member.lag ?? "–"],
                    [
                      "",
                      (member) =>
                        member.role === "VOTER" && (
                          <Action run={() => send(Transfer, { to: member.id })} done={`${member.id} leads.`}>
                            Make leader
                          </Action>
                        ),
                    ],
                  ]}
                />
                <footer class="muted">
                  To add a node, run <code>graft serve --join "$(graft cluster invite)"</code>. Three outlive the loss
                  of one.
                </footer>
              </Card>
            </>
          );
        }}
      </Loaded>
    </Page>
  );
}
