// The list of API keys, and the form that creates one.
import { gql } from "../api/http";
import { useQuery } from "../api/live";
import { send, signedIn } from "../api/session";
import { useParams } from "../route";
import { Action, Button, closeDialog, DialogForm, openDialog } from "../ui/dialog";
import { Input, type Values } from "../ui/form";
import { splitList, time } from "../ui/format";
import { Badge, Card, Loaded, Page } from "../ui/layout";
import { Pager, Table } from "../ui/table";
import { AccountTabs } from "./accounts";

const List = gql(`query Keys($account: ID, $after: String) {
  apiKeys(account: $account, after: $after, first: 50) {
    nodes { id name scopes createdAt createdBy expiresAt }
    pageInfo { hasNextPage endCursor }
  }
}`);
const Create = gql(`mutation CreateKey($input: ApiKeyInput!) { createApiKey(input: $input) { token } }`);
const Revoke = gql(`mutation RevokeKey($id: ID!) { revokeApiKey(id: $id) }`);

export const Scopes = ({ scopes }: { scopes: string[] }) => (
  <span class="badges">
    {scopes.map((scope) => (
      <Badge key={scope}>{scope}</Badge>
    ))}
  </span>
);

async function create({ name = "", scopes, ttl }: Values) {
  const { createApiKey } = await send(Create, { input: { name, scopes: splitList(scopes), ttl: ttl || null } });
  openDialog(
    "The new key",
    <div class="stack">
      <p>Copy it now: it is shown only this once.</p>
      <pre class="secret">{createApiKey.token}</pre>
      <div class="row">
        <Button onClick={closeDialog}>Close</Button>
      </div>
    </div>,
  );
}

const form = (
  <DialogForm submit="Create" onSubmit={create}>
    <Input label="Name" name="name" required />
    <Input
      label="Scopes"
      name="scopes"
      placeholder="hosts:read, queue:write:default"
      required
      hint="With commas between them, and no more than you hold."
    />
    <Input label="Lifetime" name="ttl" placeholder="For good, or the likes of 90d" />
  </DialogForm>
);

/** Lists an account's API keys, or by default all that the caller may see. A new key belongs to the caller. */
export function Keys({ account }: { account?: string }) {
  const mayCreate = !account || account === signedIn()?.me?.id;
  return (
    <Card
      title="API keys"
      actions={
        mayCreate && (
          <Button primary onClick={() => openDialog("New key", form)}>
            New key
          </Button>
        )
      }
    >
      <Loaded from={useQuery(List, { account, after: useParams().after }, { pollSeconds: 10 })}>
        {({ apiKeys }) => (
          <>
            <Table
              rows={apiKeys.nodes}
              id={(key) => key.id}
              empty={
                mayCreate
                  ? "There are none. Make one for each program, with only the scopes that it needs."
                  : "It has none. An account makes its own keys."
              }
              columns={[
                ["Name", (key) => key.name],
                ["Scopes", Scopes],
                ["Made", (key) => `${time(key.createdAt)} by ${key.createdBy}`],
                ["Expires", (key) => (key.expiresAt ? time(key.expiresAt) : "never")],
                [
                  "",
                  ({ id, name }) => (
                    <Action
                      run={() => send(Revoke, { id })}
                      confirm={`Revoke ${name}? Whatever uses it is refused from now on.`}
                      done={`${name} is revoked.`}
                    >
                      Revoke
                    </Action>
                  ),
                ],
              ]}
            />
            <Pager page={apiKeys.pageInfo} />
          </>
        )}
      </Loaded>
    </Card>
  );
}

export const KeysPage = () => (
  <Page title="Accounts">
    <AccountTabs current="API keys" />
    <Keys />
  </Page>
);
