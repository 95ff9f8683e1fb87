// The six widgets. Each leads to the events behind it.
import type { FunctionComponent } from "preact";
import { gql } from "../api/http";
import { text } from "../api/json";
import { type Following, useQuery } from "../api/live";
import { go, href, type Params } from "../route";
import { Bars, mostSeries, Pie } from "../ui/charts";
import { milliseconds } from "../ui/format";
import { Empty, Loaded } from "../ui/layout";
import { type Series, TimeChart } from "../ui/timechart";
import { filterOf } from "./parts";
import { EventTable } from "./table";

export type Widget = Required<{ [K in keyof Input]: NonNullable<Input[K]> }>;
type Input = ReturnType<typeof gql.scalar<"EventWidgetInput">>;

const Shares = gql(`query Shares($table: String!, $where: Filter, $path: String!, $limit: Int) {
  eventAnalytics(table: $table, where: $where) { count(path: $path) groups(by: [$path], sort: [{column: 1, descending: true}], limit: $limit) { keys values } }
}`);
const Histogram = gql(`query Histogram($table: String!, $where: Filter, $buckets: TimeBuckets!) {
  eventAnalytics(table: $table, where: $where) { histogram(buckets: $buckets) { start count } }
}`);
const Trend = gql(`query Trend($table: String!, $where: Filter, $path: String!, $buckets: TimeBuckets!) {
  eventAnalytics(table: $table, where: $where) { trend(path: $path, buckets: $buckets) { value buckets { start count } } }
}`);
const Stats = gql(`query Stats($table: String!, $where: Filter, $path: String!, $buckets: TimeBuckets!) {
  eventAnalytics(table: $table, where: $where) {
    statsTrend(path: $path, buckets: $buckets, percentiles: [50, 95]) { start stats { avg max percentiles { value } } }
  }
}`);
const Newest = gql(
  `query Newest($table: String!, $where: Filter) { events(table: $table, where: $where, first: 6) { nodes { table id timestamp data } } }`,
);

export const rawEvents = ({ table, window, where }: Widget, more: Params = {}) => href("events", { table, window, where, ...more });

const scope = ({ table, window, where }: Widget) => ({ table, where: filterOf({ window, where }) });

/** The window moves on even if no event comes. */
const following = (w: Widget): Following => ({ kinds: ["EVENT"], keyPrefix: `${w.table}/`, every: 30 });

const nothing = "No events in this window. Try a longer one.";

/** The finest period that gives a few hundred buckets at most. */
function bucketsOf({ window }: Widget) {
  const periods = [
    ["SECOND", "5m"],
    ["MINUTE", "6h"],
    ["HOUR", "14d"],
    ["DAY", "730d"],
  ] as const;
  const period = periods.find(([, longest]) => milliseconds(window) <= milliseconds(longest))?.[0] ?? "MONTH";
  return { period, timeZone: Intl.DateTimeFormat().resolvedOptions().timeZone } as const;
}

function OverTime({ widget, starts, series, bars }: { widget: Widget; starts: string[]; series: Series[]; bars?: boolean }) {
  if (starts.length === 0) return <Empty>{nothing}</Empty>;
  const times = starts.map(Date.parse);
  return (
    <TimeChart
      times={times}
      series={series}
      bars={bars}
      onPick={(i) => go(rawEvents(widget, { from: String(times[i]), to: times[i + 1]?.toString() }))}
    />
  );
}

function SharesWidget(w: Widget) {
  return (
    <Loaded from={useQuery(Shares, { ...scope(w), path: w.path, limit: w.kind === "PIE" ? mostSeries : 12 }, following(w))}>
      {({ eventAnalytics: { count, groups } }) => {
        if (groups.length === 0) return <Empty>{nothing}</Empty>;
        const parts = groups.map(({ keys: [key], values }) => ({
          label: text(key) || "none",
          value: Number(values[0]),
          href: rawEvents(w, { path: w.path, is: JSON.stringify(key) }),
        }));
        const rest = count - parts.reduce((sum, part, i) => (groups[i]?.keys[0] === null ? sum : sum + part.value), 0);
        if (rest > 0) parts.push({ label: "all others", value: rest, href: rawEvents(w) });
        return w.kind === "PIE" ? <Pie parts={parts} /> : <Bars parts={parts} />;
      }}
    </Loaded>
  );
}

function HistogramWidget(w: Widget) {
  return (
    <Loaded from={useQuery(Histogram, { ...scope(w), buckets: bucketsOf(w) }, following(w))}>
      {({ eventAnalytics: { histogram } }) => (
        <OverTime
          widget={w}
          bars
          starts={histogram.map((b) => b.start)}
          series={[{ label: "events", values: histogram.map((b) => b.count) }]}
        />
      )}
    </Loaded>
  );
}

function ClassesWidget(w: Widget) {
  return (
    <Loaded from={useQuery(Trend, { ...scope(w), path: w.path, buckets: bucketsOf(w) }, following(w))}>
      {({ eventAnalytics: { trend } }) => {
        const starts = [...new Set(trend.flatMap((t) => t.buckets.map((b) => b.start)))].sort();
        const counts = (classes: typeof trend) => {
          const byStart = Map.groupBy(
            classes.flatMap((t) => t.buckets),
            (b) => b.start,
          );
          return starts.map((start) => (byStart.get(start) ?? []).reduce((sum, b) => sum + b.count, 0));
        };
        const total = (t: (typeof trend)[number]) => t.buckets.reduce((sum, b) => sum + b.count, 0);
        const rest = new Set(trend.toSorted((a, b) => total(b) - total(a)).slice(mostSeries));
        const series = trend.filter((t) => !rest.has(t)).map((t) => ({ label: text(t.value), values: counts([t]) }));
        if (rest.size > 0) series.push({ label: "all others", values: counts([...rest]) });
        return <OverTime widget={w} bars starts={starts} series={series} />;
      }}
    </Loaded>
  );
}

function StatsWidget(w: Widget) {
  return (
    <Loaded from={useQuery(Stats, { ...scope(w), path: w.path, buckets: bucketsOf(w) }, following(w))}>
      {({ eventAnalytics: { statsTrend } }) => {
        const rows = statsTrend.map(({ stats: s }) => [
          s.avg,
          ...s.percentiles.map((p) => p.value),
          typeof s.max === "number" ? s.max : null,
        ]);
        const series = ["average", "median", "p95", "max"].map((label, i) => ({ label, values: rows.map((row) => row[i] ?? null) }));
        return <OverTime widget={w} starts={statsTrend.map((b) => b.start)} series={series} />;
      }}
    </Loaded>
  );
}

function TableWidget(w: Widget) {
  return (
    <Loaded from={useQuery(Newest, scope(w), following(w))}>
      {({ events }) => <EventTable events={events.nodes} columns={w.columns} empty={nothing} />}
    </Loaded>
  );
}

/** field is the label of the path, for the kinds that need one. */
export const kinds: Record<Widget["kind"], { name: string; field?: string; View: FunctionComponent<Widget> }> = {
  HISTOGRAM: { name: "Histogram", View: HistogramWidget },
  HISTOGRAM_BY_CLASS: { name: "Histogram by class", field: "Field to count by", View: ClassesWidget },
  PIE: { name: "Pie", field: "Field to count by", View: SharesWidget },
  BAR: { name: "Bar", field: "Field to count by", View: SharesWidget },
  STATS: { name: "Numeric stats", field: "Numeric field", View: StatsWidget },
  TABLE: { name: "Table", View: TableWidget },
};
