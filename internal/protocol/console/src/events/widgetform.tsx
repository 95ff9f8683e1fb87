// The form that adds or edits a widget.
import { useState } from "preact/hooks";
import { gql } from "../api/http";
import { useQuery } from "../api/live";
import { DialogForm } from "../ui/dialog";
import { Input, Select, type Values } from "../ui/form";
import { splitList } from "../ui/format";
import { Loaded } from "../ui/layout";
import { Tables, windows } from "./parts";
import { kinds, type Widget } from "./widgets";

const Fields = gql(`query Fields($table: String!) { eventTable(name: $table) { fields { path } } }`);

const maxSuggestions = 1000;

/** Makes a widget from the form's values, with defaults for those that are missing. */
function widgetOf(values: Values): Widget {
  const { kind = "HISTOGRAM", title = "", table = "", window = "1d", where = "", path = "", columns } = values;
  return {
    kind: kind as Widget["kind"],
    title,
    table,
    window,
    where: where.trim(),
    path: path.trim(),
    columns: splitList(columns),
  };
}

type Props = { widget?: Widget; save: (widget: Widget) => Promise<unknown> };

function Settings({ tables, save, widget = widgetOf({ table: tables[0] }) }: Props & { tables: string[] }) {
  const [{ kind, table }, setTyped] = useState(widget);
  const fields = useQuery(Fields, { table }).data?.eventTable?.fields;
  const paths = fields?.slice(0, maxSuggestions).map((field) => field.path);
  const { pathLabel } = kinds[kind];
  return (
    <DialogForm
      submit="Save"
      onSubmit={(values) => save(widgetOf(values))}
      onInput={(values) => setTyped(widgetOf(values))}
    >
      <Input label="Title" name="title" value={widget.title} />
      <div class="pair">
        <Select
          label="Kind"
          name="kind"
          value={widget.kind}
          options={Object.entries(kinds).map(([value, { name }]) => [value, name])}
        />
        <Select label="Table" name="table" value={widget.table} options={tables} />
        <Select label="Window" name="window" value={widget.window} options={windows} />
      </div>
      {pathLabel && <Input label={pathLabel} name="path" value={widget.path} suggestions={paths} required />}
      {kind === "TABLE" && (
        <Input
          label="Columns"
          name="columns"
          value={widget.columns.join(", ")}
          placeholder="All"
          hint="Fields, with commas between them."
        />
      )}
      <Input label="Filter" name="where" value={widget.where} placeholder="status >= 500 and route != '/'" />
    </DialogForm>
  );
}

export function WidgetForm(props: Props) {
  return (
    <Loaded from={useQuery(Tables, {})}>
      {({ eventTables }) => <Settings {...props} tables={eventTables.map((table) => table.name)} />}
    </Loaded>
  );
}
