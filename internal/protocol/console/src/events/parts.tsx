// What the pages about events share.
import type { ComponentChildren } from "preact";
import { gql } from "../api/http";
import { keepDigits } from "../api/json";
import { useQuery } from "../api/live";
import { href, type Params } from "../route";
import { Card, Empty, Loaded, Page, Tabs } from "../ui/layout";

export const Tables = gql(`query Tables { eventTables { name } }`);

export const windows = ["5m", "15m", "1h", "6h", "1d", "7d", "30d", "365d"];

/** The children get the names of the tables, of which there is at least one. */
export function EventsPage({ view, children }: { view: string; children: (tables: string[]) => ComponentChildren }) {
  return (
    <Page title="Events">
      <Tabs
        current={view}
        tabs={[
          ["FQL", href("fql")],
          ["Browse", href("events")],
        ]}
      />
      <Loaded from={useQuery(Tables, {})}>
        {({ eventTables }) =>
          eventTables.length > 0 ? (
            children(eventTables.map((table) => table.name))
          ) : (
            <Card>
              <Empty>
                There are no events yet. Run <code>graft events import TABLE FILE</code>, and come back.
              </Empty>
            </Card>
          )
        }
      </Loaded>
    </Page>
  );
}

type Filter = ReturnType<typeof gql.scalar<"Filter">>;

function parsed(json: string) {
  try {
    return JSON.parse(json, keepDigits);
  } catch {
    return json;
  }
}

/**
 * The events that the parameters of a view stand for: those of a window, or between from and to, that pass where,
 * and whose field at path has the JSON value is. That value is a user's, so it never becomes part of an expression.
 */
export function filterOf({ window, from, to, where, path, is }: Params): Filter {
  const all: Filter[] = [];
  if (where) all.push({ expr: where });
  if (window) all.push({ expr: `last('${window}')` });
  if (from) all.push({ compare: { path: "_timestamp", op: "GE", value: Number(from) } });
  if (to) all.push({ compare: { path: "_timestamp", op: "LT", value: Number(to) } });
  if (path && is)
    all.push(is === "null" ? { not: { compare: { path, op: "EXISTS" } } } : { compare: { path, op: "EQ", value: parsed(is) } });
  return { all };
}
