import { gql } from "../api/http";
import { useQuery } from "../api/live";
import { may, signedIn } from "../api/session";
import { href, useParams } from "../route";
import { Filters, Input, Select } from "../ui/form";
import { count, time, words } from "../ui/format";
import { Badge, Card, Loaded, Page, Tabs } from "../ui/layout";
import { Pager, Table } from "../ui/table";

const List = gql(`query Accounts($tenant: String!, $search: String, $after: String) {
  accounts(tenant: $tenant, search: $search, after: $after, first: 50) {
    nodes { id name email phone status createdAt } totalCount pageInfo { hasNextPage endCursor }
  }
}`);
const Tenants = gql(`query Tenants { tenants { name } }`);

export const Status = ({ status }: { status: string }) => (
  <Badge tone={status === "ACTIVE" ? "good" : status === "BLACKLISTED" ? "bad" : "warn"}>{words(status)}</Badge>
);

export const nameOf = (a: { id: string; name: string | null; email: string | null; phone: string | null }) =>
  a.name || a.email || a.phone || a.id;

export const AccountTabs = ({ current }: { current: string }) =>
  may("accounts:write:*") ? (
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
  const {
    search,
    after,
    tenant = signedIn()?.caller.tenant ?? (may("accounts:read:default") ? "default" : (tenants[0] ?? "default")),
  } = params;
  return (
    <Page title="Accounts">
      <AccountTabs current="Accounts" />
      <Filters submit="Search">
        {() => (
          <>
            <Select label="Tenant" name="tenant" value={tenant} options={tenants} />
            <Input label="Search" name="search" value={search} placeholder="A name, an e-mail address or a phone number" wide />
          </>
        )}
      </Filters>
      <Card>
        <Loaded from={useQuery(List, { tenant, search, after }, { kinds: ["ACCOUNT"] })}>
          {({ accounts }) => (
            <>
              <Table
                rows={accounts.nodes}
                id={(a) => a.id}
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
                  ["Account", (a) => <a href={href("account", { id: a.id })}>{nameOf(a)}</a>],
                  ["E-mail", (a) => a.email],
                  ["Phone", (a) => a.phone],
                  ["Status", Status],
                  ["Created", (a) => time(a.createdAt)],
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
