// One account: that of the parameter id, or the caller's own.
import { gql } from "../api/http";
import { text } from "../api/json";
import { useQuery } from "../api/live";
import { may, send, signedIn } from "../api/session";
import { href, useParams } from "../route";
import { Action, Button, DialogForm, openDialog } from "../ui/dialog";
import { Input, Select, type Values } from "../ui/form";
import { time, words } from "../ui/format";
import { Badge, Card, Empty, Facts, Loaded, Page } from "../ui/layout";
import { Table } from "../ui/table";
import { nameOf, Status } from "./accounts";
import { Keys, Scopes } from "./keys";

const Account = gql(`query Account($id: ID!) {
  account(id: $id) { id tenant name email phone status blockedUntil scopes attributes createdAt security { totpEnabled } }
}`);
const Sessions = gql(`query Sessions($account: ID) { sessions(account: $account) { id client device createdAt refreshedAt current } }`);
const Revoke = gql(`mutation RevokeSession($account: ID, $session: ID) { revokeSessions(account: $account, session: $session) }`);
const SetStatus = gql(`mutation SetStatus($id: ID!, $status: AccountStatus!, $duration: Duration) {
  setAccountStatus(id: $id, status: $status, duration: $duration) { status }
}`);

const statuses = ["ACTIVE", "SUSPENDED", "TEMP_BLOCK", "BLACKLISTED", "DEACTIVATED"] as const;

function changeStatus(id: string, now: string) {
  const save = ({ status, duration }: Values) =>
    send(SetStatus, { id, status: status as (typeof statuses)[number], duration: status === "TEMP_BLOCK" ? duration : null });
  openDialog(
    "Change status",
    <DialogForm submit="Save" onSubmit={save}>
      <div class="pair">
        <Select
          label="Status"
          name="status"
          value={now}
          options={statuses.map((status) => [status, words(status)])}
          hint="Only an active account can sign in."
        />
        <Input label="Length of a temp block" name="duration" value="1h" />
      </div>
    </DialogForm>,
  );
}

function SessionCard({ account, mayEnd }: { account: string; mayEnd: boolean }) {
  return (
    <Card title="Sessions">
      <Loaded from={useQuery(Sessions, { account }, { every: 5 })}>
        {({ sessions }) => (
          <Table
            rows={sessions}
            id={(s) => s.id}
            empty="It is signed in nowhere. Each sign-in shows up here."
            columns={[
              [
                "Device",
                (s) => (
                  <>
                    {s.device ?? "–"} {s.current && <Badge tone="good">this one</Badge>}
                  </>
                ),
              ],
              ["Client", (s) => s.client ?? "–"],
              ["Signed in", (s) => time(s.createdAt)],
              ["Refreshed", (s) => time(s.refreshedAt)],
              mayEnd && [
                "",
                (s) => (
                  <Action
                    run={() => send(Revoke, { account, session: s.id })}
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
  const result = useQuery(Account, { id }, { every: 5 });
  const account = result.data?.account;
  const staff = may(`accounts:write:${account?.tenant}`);
  return (
    <Page
      title={account ? nameOf(account) : "Account"}
      back={id === me ? undefined : ["Accounts", href("accounts")]}
      actions={account && staff && id !== me && <Button onClick={() => changeStatus(id, account.status)}>Change status</Button>}
    >
      <Loaded from={result}>
        {({ account: a }) =>
          a ? (
            <>
              <Card>
                <Facts
                  facts={{
                    Status: (
                      <>
                        <Status status={a.status} /> {a.blockedUntil && `until ${time(a.blockedUntil)}`}
                      </>
                    ),
                    "E-mail": a.email,
                    Phone: a.phone,
                    Tenant: a.tenant,
                    Id: <code>{a.id}</code>,
                    Scopes: a.scopes?.length ? <Scopes scopes={a.scopes} /> : null,
                    Authenticator: a.security && (a.security.totpEnabled ? "on" : "off"),
                    Created: time(a.createdAt),
                    Attributes: a.attributes ? <code class="wrap">{text(a.attributes)}</code> : null,
                  }}
                />
              </Card>
              <SessionCard account={id} mayEnd={staff || id === me} />
              {(staff || id === me) && <Keys account={id} />}
            </>
          ) : (
            <Empty>No account has this id. Search for it in the list.</Empty>
          )
        }
      </Loaded>
    </Page>
  );
}
