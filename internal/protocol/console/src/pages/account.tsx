// The page of one account: the account that the parameter id names, or by default the caller's own account.
import { gql } from "../api/http";
import { text } from "../api/json";
import { useQuery } from "../api/live";
import { hasScope, send, signedIn } from "../api/session";
import { href, useParams } from "../route";
import { Action, Button, DialogForm, openDialog } from "../ui/dialog";
import { Input, Select, type Values } from "../ui/form";
import { time, words } from "../ui/format";
import { Badge, Card, Empty, Facts, Loaded, Page } from "../ui/layout";
import { Table } from "../ui/table";
import { nameOf, Status } from "./accounts";
import { Keys, Scopes } from "./keys";

const Account = gql(`query Account($id: ID!) {
  account(id: $id) {
    id
    tenant
    name
    email
    phone
    status
    blockedUntil
    scopes
    attributes
    createdAt
    security { totpEnabled }
  }
}`);
const Sessions = gql(`query Sessions($account: ID) {
  sessions(account: $account) { id client device createdAt refreshedAt current }
}`);
const Revoke = gql(`mutation RevokeSession($account: ID, $session: ID) {
  revokeSessions(account: $account, session: $session)
}`);
const SetStatus = gql(`mutation SetStatus($id: ID!, $status: AccountStatus!, $duration: Duration) {
  setAccountStatus(id: $id, status: $status, duration: $duration) { status }
}`);

const statuses = ["ACTIVE", "SUSPENDED", "TEMP_BLOCK", "BLACKLISTED", "DEACTIVATED"] as const;

function changeStatus(id: string, currentStatus: string) {
  const save = ({ status, duration }: Values) =>
    send(SetStatus, {
      id,
      status: status as (typeof statuses)[number],
      duration: status === "TEMP_BLOCK" ? duration : null,
    });
  openDialog(
    "Change status",
    <DialogForm submit="Save" onSubmit={save}>
      <div class="pair">
        <Select
          label="Status"
          name="status"
          value={currentStatus}
          options={statuses.map((status) => [status, words(status)])}
          hint="Only an active account can sign in."
        />
        <Input label="Length of a temp block" name="duration" value="1h" />
      </div>
    </DialogForm>,
  );
}

function SessionCard({ account, mayRevoke }: { account: string; mayRevoke: boolean }) {
  return (
    <Card title="Sessions">
      <Loaded from={useQuery(Sessions, { account }, { pollSeconds: 5 })}>
        {({ sessions }) => (
          <Table
            rows={sessions}
            id={(session) => session.id}
            empty="It is signed in nowhere. Each sign-in shows up here."
            columns={[
              [
                "Device",
                (session) => (
                  <>
                    {session.device ?? "–"} {session.current && <Badge tone="good">this one</Badge>}
                  </>
                ),
              ],
              ["Client", (session) => session.client ?? "–"],
              ["Signed in", (session) => time(session.createdAt)],
              ["Refreshed", (session) => time(session.refreshedAt)],
              mayRevoke && [
                "",
                (session) => (
                  <Action
                    run={() => send(Revoke, { account, session: session.id })}
                    confirm="Sign this device out?"
                    done="The session has ended."
                  >
                    Revoke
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

export function AccountPage() {
  const me = signedIn()?.me?.id;
  const { id = me ?? "" } = useParams();
  const result = useQuery(Account, { id }, { pollSeconds: 5 });
  const account = result.data?.account;
  const isStaff = hasScope(`accounts:write:${account?.tenant}`);
  const isOwn = id === me;
  const mayManage = isStaff || isOwn;
  return (
    <Page
      title={account ? nameOf(account) : "Account"}
      back={isOwn ? undefined : ["Accounts", href("accounts")]}
      actions={
        account && isStaff && !isOwn && <Button onClick={() => changeStatus(id, account.status)}>Change status</Button>
      }
    >
      <Loaded from={result}>
        {({ account }) =>
          account ? (
            <>
              <Card>
                <Facts
                  facts={{
                    Status: (
                      <>
                        <Status status={account.status} />{" "}
                        {account.blockedUntil && `until ${time(account.blockedUntil)}`}
                      </>
                    ),
                    "E-mail": account.email,
                    Phone: account.phone,
                    Tenant: account.tenant,
                    Id: <code>{account.id}</code>,
                    Scopes: account.scopes?.length ? <Scopes scopes={account.scopes} /> : null,
                    Authenticator: account.security && (account.security.totpEnabled ? "on" : "off"),
                    Created: time(account.createdAt),
                    Attributes: account.attributes ? <code class="wrap">{text(account.attributes)}</code> : null,
                  }}
                />
              </Card>
              <SessionCard account={id} mayRevoke={mayManage} />
              {mayManage && <Keys account={id} />}
            </>
          ) : (
            <Empty>No account has this id. Search for it in the list.</Empty>
          )
        }
      </Loaded>
    </Page>
  );
}
