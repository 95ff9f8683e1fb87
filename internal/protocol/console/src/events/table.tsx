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

const mostColumns = 8;

/** Without columns, it shows the first fields that the events have. */
export function EventTable({ events, columns = [], empty }: { events: Event[]; columns?: string[]; empty: ComponentChildren }) {
  const rows = events.map((event) => ({ event, fields: new Map(flatten(event.data)) }));
  const paths = columns.length > 0 ? columns : [...new Set(rows.flatMap((row) => [...row.fields.keys()]))].slice(0, mostColumns).sort();
  return (
    <Table
      rows={rows}
      id={({ event }) => JSON.stringify([event.table, event.id, event.timestamp])}
      empty={empty}
      columns={[
        ["Time", ({ event }) => time(event.timestamp)],
        ...paths.map((path): Column<(typeof rows)[number]> => [path, ({ fields }) => <span class="clip">{text(fields.get(path))}</span>]),
        ["", ({ event }) => <ShowJson title="Event" value={event} />],
      ]}
    />
  );
}
