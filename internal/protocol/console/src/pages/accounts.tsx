// The list of a tenant's accounts.
import { gql } from "../api/http";
import { useQuery } from "../api/live";
import { hasScope, signedIn } from "../api/session";
import { href, useParams } from "../route";
import { Filters, Input, Select } from "../ui/form";
import { count, time, words } from "../ui/format";
import { Badge, Card, Loaded, Page, Tabs, type Tone } from "../ui/layout";
import { Pager, Table } from "../ui/table";

const List = gql(`query Accounts($tenant: String!, $search: String, $after: String) {
  accounts(tenant: $tenant, search: $search, after: $after, first: 50) {
    nodes { id name email phone status createdAt } totalCount pageInfo { hasNextPage endCursor }
  }
}`);
const Tenants = gql(`query Tenants { tenants { name } }`);

const statusTones: Record<string, Tone> = { ACTIVE: "good", BLACKLISTED: "bad" };

export const Status = ({ status }: { status: string }) => (
  <Badge tone={statusTones[status] ?? "warn"}>{words(status)}</Badge>
);

export function nameOf(account: { id: string; name: string | null; email: string | null; phone: string | null }) {
  return account.name || account.email || account.phone || account.id;
}

/** Chooses the tenant to show if the URL names none: the caller's own, or else one that the caller may read. */
function defaultTenant(tenants: string[]) {
  const own = signedIn()?.caller.tenant;
  if (own != null) return own;
  if (hasScope("accounts:read:default")) return "default";
  return tenants[0] ?? "default";
}

export const AccountTabs = ({ current }: { current: string }) =>
  hasScope("accounts:write:*") ? (
    <Tabs
      current={current}
      tabs={[
        ["Accounts", href("accounts")],
        ["API keys", href("keys")],
      ]}
    />
  ) : null;

export function Accounts() {
  const params = useParams();
  const tenants = useQuery(Tenants, {}).data?.tenants.map((t) => t.name) ?? [];
  const { search, after, tenant = defaultTenant(tenants) } = params;
  return (
    <Page title="Accounts">
      <AccountTabs current="Accounts" />
      <Filters submit="Search">
        {() => (
          <>
            <Select label="Tenant" name="tenant" value={tenant} options={tenants} />
            <Input
              label="Search"
              name="search"
              value={search}
              placeholder="A name, an e-mail address or a phone number"
              wide
            />
          </>
        )}
      </Filters>
      <Card>
        <Loaded from={useQuery(List, { tenant, search, after }, { kinds: ["ACCOUNT"] })}>
          {({ accounts }) => (
            <>
              <Table
                rows={accounts.nodes}
                id={(account) => account.id}
                empty={
                  search ? (
                    "No account matches. Try fewer words."
                  ) : (
                    <>
                      This tenant has no accounts yet. Make one with <code>graft accounts create</code>.
                    </>
                  )
                }
                columns={[
                  ["Account", (account) => <a href={href("account", { id: account.id })}>{nameOf(account)}</a>],
                  ["E-mail", (account) => account.email],
                  ["Phone", (account) => account.phone],
                  ["Status", Status],
                  ["Created", (account) => time(account.createdAt)],
                ]}
              />
              <Pager page={accounts.pageInfo}>{accounts.totalCount > 0 && count(accounts.totalCount, "account")}</Pager>
            </>
          )}
        </Loaded>
      </Card>
    </Page>
  );
}
