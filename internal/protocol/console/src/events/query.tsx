// The FQL editor.
import type { ResultOf } from "gql.tada";
import { gql } from "../api/http";
import { text } from "../api/json";
import { reload, useQuery } from "../api/live";
import { go, here, useParams } from "../route";
import { Bars, mostSeries } from "../ui/charts";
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

const mostRows = 1000;
const mostBars = 30;

/** Numbers over time if the first column is a time, and else a bar for each row: its first number behind the first column. */
function Chart({ columns, rows, timeColumns }: Result) {
  const numeric = [...columns.keys()].filter(
    (c) => c > 0 && !timeColumns.includes(c) && rows.every((row) => typeof (row[c] ?? 0) === "number"),
  );
  const [first] = numeric;
  if (first === undefined || rows.length < 2) return null;
  if (timeColumns.includes(0)) {
    const inOrder = rows.toSorted((a, b) => Number(a[0]) - Number(b[0]));
    const series = numeric
      .slice(0, mostSeries)
      .map((c) => ({ label: columns[c] ?? "", values: inOrder.map((row) => row[c] as number | null) }));
    return (
      <Card title="Chart">
        <TimeChart times={inOrder.map((row) => Number(row[0]))} series={series} bars={series.length === 1} />
      </Card>
    );
  }
  const parts = rows
    .slice(0, mostBars)
    .map((row) => ({ label: row.slice(0, first).map(text).join(", ") || "none", value: Number(row[first]) }));
  return (
    <Card title={`${columns[first]} by ${columns.slice(0, first).join(", ")}`}>
      <Bars parts={parts} />
    </Card>
  );
}

function Rows({ columns, rows, timeColumns }: Result) {
  const isTime = (c: number, value: unknown) => timeColumns.includes(c) && value !== null && !Number.isNaN(+new Date(Number(value)));
  const download = () =>
    downloadCsv("events.csv", [columns, ...rows.map((row) => row.map((v, c) => (isTime(c, v) ? new Date(Number(v)).toISOString() : v)))]);
  const cell = (c: number, value: unknown) =>
    isTime(c, value) ? time(Number(value)) : typeof value === "number" ? value : <span class="clip">{text(value)}</span>;
  return (
    <Card title={count(rows.length, "row")} actions={<Button onClick={download}>Download CSV</Button>}>
      <Table
        rows={rows.slice(0, mostRows)}
        columns={columns.map((name, c): Column<unknown[]> => [name, (row) => cell(c, row[c])])}
        empty="No event matches. Loosen the condition."
      />
      {rows.length > mostRows && <footer class="muted">The first {number(mostRows)} are shown. The download has all.</footer>}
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
              <Form submit="Run" onSubmit={(typed) => (typed.query === shown ? reload() : go(here(typed)))}>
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
