// The page that runs a query in FQL, the SQL-like language for events, and shows the result as a chart and a table.
import type { ResultOf } from "gql.tada";
import { gql } from "../api/http";
import { text } from "../api/json";
import { reload, useQuery } from "../api/live";
import { hrefWith, navigate, useParams } from "../route";
import { Bars, maxSeries } from "../ui/charts";
import { Button } from "../ui/dialog";
import { Code, Form } from "../ui/form";
import { count, number, time } from "../ui/format";
import { Card, Loaded } from "../ui/layout";
import { type Column, Table } from "../ui/table";
import { TimeChart } from "../ui/timechart";
import { downloadCsv } from "./csv";
import { EventsPage } from "./parts";

const Fql = gql(`query Fql($query: String!) { fql(query: $query) { columns rows timeColumns } }`);

type Result = ResultOf<typeof Fql>["fql"];

const maxRows = 1000;
const maxBars = 30;

/** Returns the indexes of the columns, after the first, that hold only numbers or nulls and are not times. */
function numericColumns({ columns, rows, timeColumns }: Result) {
  const holdsNumbers = (column: number) => rows.every((row) => typeof (row[column] ?? 0) === "number");
  return [...columns.keys()].filter((column) => column > 0 && !timeColumns.includes(column) && holdsNumbers(column));
}

/**
 * If the first column is a time, plots the numeric columns over time. Otherwise draws a bar for each row, with the
 * first numeric column as its length and the columns before that as its label.
 */
function Chart(result: Result) {
  const { columns, rows, timeColumns } = result;
  const numeric = numericColumns(result);
  const [valueColumn] = numeric;
  if (valueColumn === undefined || rows.length < 2) return null;

  if (timeColumns.includes(0)) {
    const sorted = rows.toSorted((a, b) => Number(a[0]) - Number(b[0]));
    const series = numeric.slice(0, maxSeries).map((column) => ({
      label: columns[column] ?? "",
      values: sorted.map((row) => row[column] as number | null),
    }));
    return (
      <Card title="Chart">
        <TimeChart times={sorted.map((row) => Number(row[0]))} series={series} bars={series.length === 1} />
      </Card>
    );
  }

  const parts = rows.slice(0, maxBars).map((row) => ({
    label: row.slice(0, valueColumn).map(text).join(", ") || "none",
    value: Number(row[valueColumn]),
  }));
  return (
    <Card title={`${columns[valueColumn]} by ${columns.slice(0, valueColumn).join(", ")}`}>
      <Bars parts={parts} />
    </Card>
  );
}

function Rows({ columns, rows, timeColumns }: Result) {
  function isTime(value: unknown, column: number) {
    if (!timeColumns.includes(column) || value === null) return false;
    const date = new Date(Number(value));
    return !Number.isNaN(date.getTime());
  }

  function tableCell(value: unknown, column: number) {
    if (isTime(value, column)) return time(Number(value));
    if (typeof value === "number") return value;
    return <span class="clip">{text(value)}</span>;
  }

  function csvCell(value: unknown, column: number) {
    return isTime(value, column) ? new Date(Number(value)).toISOString() : value;
  }

  const download = () => downloadCsv("events.csv", [columns, ...rows.map((row) => row.map(csvCell))]);
  return (
    <Card title={count(rows.length, "row")} actions={<Button onClick={download}>Download CSV</Button>}>
      <Table
        rows={rows.slice(0, maxRows)}
        columns={columns.map((name, column): Column<unknown[]> => [name, (row) => tableCell(row[column], column)])}
        empty="No event matches. Loosen the condition."
      />
      {rows.length > maxRows && (
        <footer class="muted">The first {number(maxRows)} are shown. The download has all.</footer>
      )}
    </Card>
  );
}

const Answer = ({ query }: { query: string }) => (
  <Loaded from={useQuery(Fql, { query })}>
    {({ fql }) => (
      <>
        <Chart {...fql} />
        <Rows {...fql} />
      </>
    )}
  </Loaded>
);

export function Query() {
  const { query } = useParams();
  return (
    <EventsPage view="FQL">
      {(tables) => {
        const shown = query ?? `select histogram(hours) from "${tables[0]}" where last('1d')`;
        return (
          <>
            <Card>
              <Form submit="Run" onSubmit={(typed) => (typed.query === shown ? reload() : navigate(hrefWith(typed)))}>
                <Code
                  label="Query"
                  name="query"
                  rows={4}
                  value={shown}
                  required
                  hint={
                    <>
                      Ctrl+Enter runs it. Try <code>show tables</code>, <code>desc TABLE</code> or{" "}
                      <code>select FIELD, count(*) from TABLE group by FIELD</code>.
                    </>
                  }
                />
              </Form>
            </Card>
            <Answer query={shown} />
          </>
        );
      }}
    </EventsPage>
  );
}
