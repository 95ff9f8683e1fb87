import { gql } from "../api/http";
import { useQuery } from "../api/live";
import { may, send } from "../api/session";
import { go, href } from "../route";
import { Button, DialogForm, openDialog } from "../ui/dialog";
import { Input, type Values } from "../ui/form";
import { time } from "../ui/format";
import { Card, Loaded, Page } from "../ui/layout";
import { Table } from "../ui/table";

const List = gql(`query Dashboards { eventDashboards { name title updatedAt updatedBy widgets { kind } } }`);
export const PutDashboard = gql(`mutation PutDashboard($input: EventDashboardInput!) { putEventDashboard(input: $input) { version } }`);

async function create({ title = "", name }: Values) {
  name ||=
    title
      .normalize("NFKD")
      .toLowerCase()
      .match(/[a-z0-9]+/g)
      ?.join("-") ?? "";
  await send(PutDashboard, { input: { name, title, ifVersion: 0 } });
  go(href("dashboard", { name }));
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
        may("dashboards:write:*") && (
          <Button primary onClick={() => openDialog("New dashboard", form)}>
            New dashboard
          </Button>
        )
      }
    >
      <Card>
        <Loaded from={useQuery(List, {}, { every: 10 })}>
          {({ eventDashboards }) => (
            <Table
              rows={eventDashboards}
              id={(d) => d.name}
              empty="There are no dashboards yet. Make one to keep charts of events, and share them by a link."
              columns={[
                ["Dashboard", ({ name, title }) => <a href={href("dashboard", { name })}>{title || name}</a>],
                ["Saved", (d) => time(d.updatedAt)],
                ["By", (d) => d.updatedBy],
                ["Widgets", (d) => d.widgets.length],
              ]}
            />
          )}
        </Loaded>
      </Card>
    </Page>
  );
}
