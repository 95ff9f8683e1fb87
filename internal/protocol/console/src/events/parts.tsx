// Components and helpers that the pages about events share.
import type { ComponentChildren } from "preact";
import { gql } from "../api/http";
import { keepDigits } from "../api/json";
import { useQuery } from "../api/live";
import { href, type Params } from "../route";
import { Card, Empty, Loaded, Page, Tabs } from "../ui/layout";

export const Tables = gql(`query Tables { eventTables { name } }`);

export const windows = ["5m", "15m", "1h", "6h", "1d", "7d", "30d", "365d"];

/** The title and tabs of the event pages. children is called with the tables' names, and only if there is a table. */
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

/** Parses JSON. Text that is not JSON is taken as a string. */
function parseOrKeep(json: string) {
  try {
    return JSON.parse(json, keepDigits);
  } catch {
    return json;
  }
}

/** Matches the events whose field at path equals a JSON value. The value null matches events without that field. */
function fieldEquals(path: string, json: string): Filter {
  if (json === "null") return { not: { compare: { path, op: "EXISTS" } } };
  return { compare: { path, op: "EQ", value: parseOrKeep(json) } };
}

/**
 * Builds the filter that a page's parameters stand for. An event must match each parameter that is set:
 *
 * - `window`: the event is at most this old.
 * - `from` and `to`: its time is in this range, in epoch milliseconds.
 * - `where`: it matches this expression.
 * - `path` and `is`: its field at `path` has the JSON value `is`. That value comes from users' events, so it is
 *   never pasted into an expression.
 */
export function filterOf({ window, from, to, where, path, is }: Params): Filter {
  const all: Filter[] = [];
  if (where) all.push({ expr: where });
  if (window) all.push({ expr: `last('${window}')` });
  if (from) all.push({ compare: { path: "_timestamp", op: "GE", value: Number(from) } });
  if (to) all.push({ compare: { path: "_timestamp", op: "LT", value: Number(to) } });
  if (path && is) all.push(fieldEquals(path, is));
  return { all };
}
