import type { ComponentChildren } from "preact";
import { flatten, text } from "../api/json";
import { ShowJson } from "../ui/dialog";
import { time } from "../ui/format";
import { type Column, Table } from "../ui/table";

interface Event {
  table: string;
  id: string;
  timestamp: string;
  data: unknown;
}

const maxColumns = 8;

interface Props {
  events: Event[];
  /** The paths of the fields to show. By default, the table shows the first few fields that occur in the events. */
  columns?: string[];
  empty: ComponentChildren;
}

type Row = { event: Event; fields: Map<string, unknown> };

function defaultPaths(rows: Row[]) {
  const paths = new Set(rows.flatMap((row) => [...row.fields.keys()]));
  return [...paths].slice(0, maxColumns).sort();
}

function fieldColumn(path: string): Column<Row> {
  return [path, ({ fields }) => <span class="clip">{text(fields.get(path))}</span>];
}

export function EventTable({ events, columns = [], empty }: Props) {
  const rows = events.map((event) => ({ event, fields: new Map(flatten(event.data)) }));
  const paths = columns.length > 0 ? columns : defaultPaths(rows);
  return (
    <Table
      rows={rows}
      id={({ event }) => JSON.stringify([event.table, event.id, event.timestamp])}
      empty={empty}
      columns={[
        ["Time", ({ event }) => time(event.timestamp)],
        ...paths.map(fieldColumn),
        ["", ({ event }) => <ShowJson title="Event" value={event} />],
      ]}
    />
  );
}
