// The list of dashboards, and the form that creates one.
import { gql } from "../api/http";
import { useQuery } from "../api/live";
import { hasScope, send } from "../api/session";
import { href, navigate } from "../route";
import { Button, DialogForm, openDialog } from "../ui/dialog";
import { Input, type Values } from "../ui/form";
import { time } from "../ui/format";
import { Card, Loaded, Page } from "../ui/layout";
import { Table } from "../ui/table";

const List = gql(`query Dashboards { eventDashboards { name title updatedAt updatedBy widgets { kind } } }`);
export const PutDashboard = gql(`mutation PutDashboard($input: EventDashboardInput!) {
  putEventDashboard(input: $input) { version }
}`);

/** Makes a name from a title: "Our Traffic" becomes "our-traffic". */
function slugOf(title: string) {
  const plain = title.normalize("NFKD").toLowerCase();
  const parts = plain.match(/[a-z0-9]+/g) ?? [];
  return parts.join("-");
}

async function create({ title = "", name: typedName }: Values) {
  const name = typedName || slugOf(title);
  await send(PutDashboard, { input: { name, title, ifVersion: 0 } });
  navigate(href("dashboard", { name }));
}

const form = (
  <DialogForm submit="Create" onSubmit={create}>
    <Input label="Title" name="title" required />
    <Input
      label="Name"
      name="name"
      placeholder="Made from the title"
      hint="It is part of the link, and of the scopes for this dashboard."
    />
  </DialogForm>
);

export function Dashboards() {
  return (
    <Page
      title="Dashboards"
      actions={
        hasScope("dashboards:write:*") && (
          <Button primary onClick={() => openDialog("New dashboard", form)}>
            New dashboard
          </Button>
        )
      }
    >
      <Card>
        <Loaded from={useQuery(List, {}, { pollSeconds: 10 })}>
          {({ eventDashboards }) => (
            <Table
              rows={eventDashboards}
              id={(dashboard) => dashboard.name}
              empty="There are no dashboards yet. Make one to keep charts of events, and share them by a link."
              columns={[
                ["Dashboard", ({ name, title }) => <a href={href("dashboard", { name })}>{title || name}</a>],
                ["Saved", (dashboard) => time(dashboard.updatedAt)],
                ["By", (dashboard) => dashboard.updatedBy],
                ["Widgets", (dashboard) => dashboard.widgets.length],
              ]}
            />
          )}
        </Loaded>
      </Card>
    </Page>
  );
}
