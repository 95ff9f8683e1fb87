// The page of one dashboard. Each edit is saved at once, and is refused if someone else has saved in the meantime.
import type { ResultOf } from "gql.tada";
import { useState } from "preact/hooks";
import { gql } from "../api/http";
import { useQuery } from "../api/live";
import { hasScope, send } from "../api/session";
import { href, navigate, useParams } from "../route";
import { Action, Button, DialogForm, openDialog } from "../ui/dialog";
import { Filters, Input, Select } from "../ui/form";
import { Card, Empty, Loaded, Page } from "../ui/layout";
import { PutDashboard } from "./dashboards";
import { windows } from "./parts";
import { WidgetForm } from "./widgetform";
import { eventsLink, kinds, type Widget } from "./widgets";

const Dashboard = gql(`query Dashboard($name: String!) {
  eventDashboard(name: $name) { name title version widgets { kind title table window where path columns } }
}`);
const Delete = gql(`mutation DeleteDashboard($name: String!) { deleteEventDashboard(name: $name) }`);

type Stored = NonNullable<ResultOf<typeof Dashboard>["eventDashboard"]>;

function save({ version, ...dashboard }: Stored, change: Partial<Stored>) {
  return send(PutDashboard, { input: { ...dashboard, ...change, ifVersion: version } });
}

function titleOf({ title, kind, path, table }: Widget) {
  return title || `${kinds[kind].name} of ${path || table}`;
}

/** Combines a widget's own filter with the filter for all widgets. Either may be empty. */
function combineFilters(own: string, shared?: string) {
  if (own && shared) return `(${own}) and (${shared})`;
  return shared || own;
}

function WidgetButtons({ dashboard, widget, at }: { dashboard: Stored; widget: Widget; at: number }) {
  const others = dashboard.widgets.toSpliced(at, 1);
  const saveAt = (index: number, changed: Widget) => save(dashboard, { widgets: others.toSpliced(index, 0, changed) });
  const edit = () => openDialog("Edit widget", <WidgetForm widget={widget} save={(edited) => saveAt(at, edited)} />);
  return (
    <>
      {at > 0 && (
        <Action run={() => saveAt(at - 1, widget)} done="The widget is moved.">
          Move up
        </Action>
      )}
      <Button onClick={edit}>Edit</Button>
      <Action
        run={() => save(dashboard, { widgets: others })}
        confirm={`Remove ${titleOf(widget)} from this dashboard?`}
        done="The widget is removed."
      >
        Remove
      </Action>
    </>
  );
}

function DashboardButtons({ dashboard }: { dashboard: Stored }) {
  const { name, title } = dashboard;
  const rename = (
    <DialogForm submit="Save" onSubmit={({ title }) => save(dashboard, { title })}>
      <Input label="Title" name="title" value={title} />
    </DialogForm>
  );
  return (
    <>
      <Action
        run={() => send(Delete, { name }).then(() => navigate(href("dashboards")))}
        confirm={`Delete ${title || name} for everyone? The events stay.`}
        done="The dashboard is deleted."
      >
        Delete
      </Action>
      <Button onClick={() => openDialog("Rename dashboard", rename)}>Rename</Button>
    </>
  );
}

function Widgets({ dashboard, editing }: { dashboard: Stored; editing: boolean }) {
  const { window, where } = useParams();
  if (dashboard.widgets.length === 0) {
    return (
      <Card>
        <Empty>This dashboard is empty. Add a widget, and share this page's address.</Empty>
      </Card>
    );
  }
  return (
    <div class="widgets">
      {dashboard.widgets.map((stored, at) => {
        const widget = { ...stored, window: window ?? stored.window, where: combineFilters(stored.where, where) };
        const { View } = kinds[widget.kind];
        const link = (
          <a href={eventsLink(widget)} title="The events behind it">
            Last {widget.window} →
          </a>
        );
        return (
          <Card
            title={titleOf(widget)}
            actions={editing ? <WidgetButtons dashboard={dashboard} widget={stored} at={at} /> : link}
          >
            <View {...widget} />
          </Card>
        );
      })}
    </div>
  );
}

function openAddWidget(dashboard: Stored) {
  const append = (widget: Widget) => save(dashboard, { widgets: [...dashboard.widgets, widget] });
  openDialog("Add widget", <WidgetForm save={append} />);
}

export function DashboardPage() {
  const { name = "", window, where } = useParams();
  const [editing, setEditing] = useState(false);
  const result = useQuery(Dashboard, { name }, { pollSeconds: 10 });
  const dashboard = result.data?.eventDashboard;
  const actions = dashboard && hasScope(`dashboards:write:${name}`) && (
    <>
      {editing && <DashboardButtons dashboard={dashboard} />}
      <Button onClick={() => setEditing(!editing)}>{editing ? "Done" : "Arrange"}</Button>
      <Button primary onClick={() => openAddWidget(dashboard)}>
        Add widget
      </Button>
    </>
  );
  return (
    <Page title={dashboard?.title || name} back={["Dashboards", href("dashboards")]} actions={actions}>
      <Filters>
        {() => (
          <>
            <Select label="Window" name="window" value={window} options={[["", "Each its own"], ...windows]} />
            <Input label="Filter for all widgets" name="where" value={where} placeholder="client.os = 'ios'" wide />
          </>
        )}
      </Filters>
      <Loaded from={result}>
        {({ eventDashboard: found }) =>
          found ? (
            <Widgets dashboard={found} editing={editing} />
          ) : (
            <Empty>No dashboard has this name. Look for it in the list.</Empty>
          )
        }
      </Loaded>
    </Page>
  );
}
