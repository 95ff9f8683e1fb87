// One dashboard. Each change is saved at once, unless someone else has saved one in between.
import type { ResultOf } from "gql.tada";
import { useState } from "preact/hooks";
import { gql } from "../api/http";
import { useQuery } from "../api/live";
import { may, send } from "../api/session";
import { go, href, useParams } from "../route";
import { Action, Button, DialogForm, openDialog } from "../ui/dialog";
import { Filters, Input, Select } from "../ui/form";
import { Card, Empty, Loaded, Page } from "../ui/layout";
import { PutDashboard } from "./dashboards";
import { windows } from "./parts";
import { WidgetForm } from "./widgetform";
import { kinds, rawEvents, type Widget } from "./widgets";

const Dashboard = gql(`query Dashboard($name: String!) {
  eventDashboard(name: $name) { name title version widgets { kind title table window where path columns } }
}`);
const Delete = gql(`mutation DeleteDashboard($name: String!) { deleteEventDashboard(name: $name) }`);

type Stored = NonNullable<ResultOf<typeof Dashboard>["eventDashboard"]>;

const save = ({ version, ...dashboard }: Stored, change: Partial<Stored>) =>
  send(PutDashboard, { input: { ...dashboard, ...change, ifVersion: version } });

const titleOf = (w: Widget) => w.title || `${kinds[w.kind].name} of ${w.path || w.table}`;

function WidgetButtons({ dashboard, widget, at }: { dashboard: Stored; widget: Widget; at: number }) {
  const others = dashboard.widgets.toSpliced(at, 1);
  const place = (w: Widget, index: number) => save(dashboard, { widgets: others.toSpliced(index, 0, w) });
  return (
    <>
      {at > 0 && (
        <Action run={() => place(widget, at - 1)} done="The widget is moved.">
          Move up
        </Action>
      )}
      <Button onClick={() => openDialog("Edit widget", <WidgetForm widget={widget} save={(w) => place(w, at)} />)}>Edit</Button>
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
        run={() => send(Delete, { name }).then(() => go(href("dashboards")))}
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
  if (dashboard.widgets.length === 0)
    return (
      <Card>
        <Empty>This dashboard is empty. Add a widget, and share this page's address.</Empty>
      </Card>
    );
  return (
    <div class="widgets">
      {dashboard.widgets.map((stored, at) => {
        const both = where && stored.where ? `(${stored.where}) and (${where})` : where || stored.where;
        const widget = { ...stored, window: window ?? stored.window, where: both };
        const { View } = kinds[widget.kind];
        const link = (
          <a href={rawEvents(widget)} title="The events behind it">
            Last {widget.window} →
          </a>
        );
        return (
          <Card title={titleOf(widget)} actions={editing ? <WidgetButtons dashboard={dashboard} widget={stored} at={at} /> : link}>
            <View {...widget} />
          </Card>
        );
      })}
    </div>
  );
}

export function DashboardPage() {
  const { name = "", window, where } = useParams();
  const [editing, setEditing] = useState(false);
  const result = useQuery(Dashboard, { name }, { every: 10 });
  const dashboard = result.data?.eventDashboard;
  const actions = dashboard && may(`dashboards:write:${name}`) && (
    <>
      {editing && <DashboardButtons dashboard={dashboard} />}
      <Button onClick={() => setEditing(!editing)}>{editing ? "Done" : "Arrange"}</Button>
      <Button
        primary
        onClick={() => openDialog("Add widget", <WidgetForm save={(w) => save(dashboard, { widgets: [...dashboard.widgets, w] })} />)}
      >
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
          found ? <Widgets dashboard={found} editing={editing} /> : <Empty>No dashboard has this name. Look for it in the list.</Empty>
        }
      </Loaded>
    </Page>
  );
}
