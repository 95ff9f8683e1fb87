// The page that lists raw events. The widgets of a dashboard link to it.
import { gql } from "../api/http";
import { useQuery } from "../api/live";
import { hrefWith, useParams } from "../route";
import { Filters, Input, Select } from "../ui/form";
import { count, time } from "../ui/format";
import { Card, Loaded } from "../ui/layout";
import { Pager } from "../ui/table";
import { EventsPage, filterOf, windows } from "./parts";
import { EventTable } from "./table";

const Events = gql(`query Events($table: String!, $where: Filter, $search: String, $after: String) {
  events(table: $table, where: $where, search: $search, after: $after, first: 50) {
    nodes { table id timestamp data } totalCount pageInfo { hasNextPage endCursor }
  }
}`);

function Results({ table }: { table: string }) {
  const params = useParams();
  const { search, after, path, is, from, to } = params;
  const result = useQuery(
    Events,
    { table, where: filterOf(params), search, after },
    { kinds: ["EVENT"], keyPrefix: `${table}/` },
  );
  return (
    <Card>
      {(is || from) && (
        <p class="badges">
          {is && (
            <a class="badge" title="Remove" href={hrefWith({ path: null, is: null })}>
              {path} = {is} ×
            </a>
          )}
          {from && (
            <a class="badge" title="Remove" href={hrefWith({ from: null, to: null })}>
              {time(Number(from))} to {to ? time(Number(to)) : "now"} ×
            </a>
          )}
        </p>
      )}
      <Loaded from={result}>
        {({ events }) => (
          <>
            <EventTable events={events.nodes} empty="No event matches. Widen the window, or loosen the filter." />
            <Pager page={events.pageInfo}>{count(events.totalCount, "event")}</Pager>
          </>
        )}
      </Loaded>
    </Card>
  );
}

export function Browse() {
  const { table, window, search, where } = useParams();
  return (
    <EventsPage view="Browse">
      {(tables) => (
        <>
          <Filters>
            {() => (
              <>
                <Select label="Table" name="table" value={table} options={tables} />
                <Select label="Window" name="window" value={window} options={[["", "All time"], ...windows]} />
                <Input label="Search" name="search" value={search} placeholder="Any words" />
                <Input label="Filter" name="where" value={where} placeholder="status >= 500" wide />
              </>
            )}
          </Filters>
          <Results table={table ?? tables[0] ?? ""} />
        </>
      )}
    </EventsPage>
  );
}
