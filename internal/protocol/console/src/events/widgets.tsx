// The six kinds of dashboard widget. Clicking a part of a chart opens the list of the events that it stands for.
import type { ResultOf } from "gql.tada";
import type { FunctionComponent } from "preact";
import { gql } from "../api/http";
import { text } from "../api/json";
import { type QueryOptions, useQuery } from "../api/live";
import { href, navigate, type Params } from "../route";
import { Bars, maxSeries, Pie } from "../ui/charts";
import { milliseconds } from "../ui/format";
import { Empty, Loaded } from "../ui/layout";
import { type Series, TimeChart } from "../ui/timechart";
import { filterOf } from "./parts";
import { EventTable } from "./table";

export type Widget = Required<{ [K in keyof Input]: NonNullable<Input[K]> }>;
type Input = ReturnType<typeof gql.scalar<"EventWidgetInput">>;

const Shares = gql(`query Shares($table: String!, $where: Filter, $path: String!, $limit: Int) {
  eventAnalytics(table: $table, where: $where) {
    count(path: $path)
    groups(by: [$path], sort: [{column: 1, descending: true}], limit: $limit) { keys values }
  }
}`);
const Histogram = gql(`query Histogram($table: String!, $where: Filter, $buckets: TimeBuckets!) {
  eventAnalytics(table: $table, where: $where) { histogram(buckets: $buckets) { start count } }
}`);
const Trend = gql(`query Trend($table: String!, $where: Filter, $path: String!, $buckets: TimeBuckets!) {
  eventAnalytics(table: $table, where: $where) {
    trend(path: $path, buckets: $buckets) { value buckets { start count } }
  }
}`);
const Stats = gql(`query Stats($table: String!, $where: Filter, $path: String!, $buckets: TimeBuckets!) {
  eventAnalytics(table: $table, where: $where) {
    statsTrend(path: $path, buckets: $buckets, percentiles: [50, 95]) { start stats { avg max percentiles { value } } }
  }
}`);
const Newest = gql(`query Newest($table: String!, $where: Filter) {
  events(table: $table, where: $where, first: 6) { nodes { table id timestamp data } }
}`);

/** Returns the link to the list of a widget's events, narrowed by any further parameters. */
export function eventsLink({ table, window, where }: Widget, narrowing: Params = {}) {
  return href("events", { table, window, where, ...narrowing });
}

/** Returns the query variables that select a widget's events. */
function selectionOf({ table, window, where }: Widget) {
  return { table, where: filterOf({ window, where }) };
}

/** A widget is refreshed when its table gets events. It also polls, because its time window moves without them. */
function refreshOptions({ table }: Widget): QueryOptions {
  return { kinds: ["EVENT"], keyPrefix: `${table}/`, pollSeconds: 30 };
}

const noEventsMessage = "No events in this window. Try a longer one.";
const maxBars = 12;

/** Each period is used for windows up to the given length, so that a chart has a few hundred buckets at most. */
const periods = [
  { period: "SECOND", maxWindow: "5m" },
  { period: "MINUTE", maxWindow: "6h" },
  { period: "HOUR", maxWindow: "14d" },
  { period: "DAY", maxWindow: "730d" },
] as const;

/** Returns the finest time buckets that suit a widget's window, in the browser's time zone. */
function bucketsOf({ window }: Widget) {
  const finest = periods.find(({ maxWindow }) => milliseconds(window) <= milliseconds(maxWindow));
  const { timeZone } = Intl.DateTimeFormat().resolvedOptions();
  return { period: finest?.period ?? "MONTH", timeZone } as const;
}

interface OverTimeProps {
  widget: Widget;
  /** The start time of each bucket. */
  starts: string[];
  series: Series[];
  bars?: boolean;
}

function OverTime({ widget, starts, series, bars }: OverTimeProps) {
  if (starts.length === 0) return <Empty>{noEventsMessage}</Empty>;
  const times = starts.map(Date.parse);
  function openBucket(index: number) {
    const from = String(times[index]);
    const to = times[index + 1]?.toString();
    navigate(eventsLink(widget, { from, to }));
  }
  return <TimeChart times={times} series={series} bars={bars} onPick={openBucket} />;
}

/** Returns a part for each of a field's most common values, and one more for all its other values. */
function sharesOf(widget: Widget, { count, groups }: ResultOf<typeof Shares>["eventAnalytics"]) {
  const parts = groups.map(({ keys: [key], values }) => ({
    label: text(key) || "none",
    value: Number(values[0]),
    href: eventsLink(widget, { path: widget.path, is: JSON.stringify(key) }),
  }));

  // count covers only the events that have the field, so the group of those without it is not subtracted.
  let others = count;
  for (const { keys, values } of groups) {
    if (keys[0] !== null) others -= Number(values[0]);
  }
  if (others > 0) parts.push({ label: "all others", value: others, href: eventsLink(widget) });
  return parts;
}

function SharesWidget(widget: Widget) {
  const isPie = widget.kind === "PIE";
  const variables = { ...selectionOf(widget), path: widget.path, limit: isPie ? maxSeries : maxBars };
  const result = useQuery(Shares, variables, refreshOptions(widget));
  return (
    <Loaded from={result}>
      {({ eventAnalytics }) => {
        if (eventAnalytics.groups.length === 0) return <Empty>{noEventsMessage}</Empty>;
        const parts = sharesOf(widget, eventAnalytics);
        return isPie ? <Pie parts={parts} /> : <Bars parts={parts} />;
      }}
    </Loaded>
  );
}

function HistogramWidget(widget: Widget) {
  const result = useQuery(Histogram, { ...selectionOf(widget), buckets: bucketsOf(widget) }, refreshOptions(widget));
  return (
    <Loaded from={result}>
      {({ eventAnalytics: { histogram } }) => {
        const starts = histogram.map((bucket) => bucket.start);
        const counts = histogram.map((bucket) => bucket.count);
        return <OverTime widget={widget} bars starts={starts} series={[{ label: "events", values: counts }]} />;
      }}
    </Loaded>
  );
}

/** One value of a field, with the number of its events in each time bucket. */
type ValueTrend = ResultOf<typeof Trend>["eventAnalytics"]["trend"][number];

const sumCounts = (buckets: { count: number }[]) => buckets.reduce((sum, bucket) => sum + bucket.count, 0);

/** Returns a series for each of the most common values, and one more that adds up all other values. */
function seriesOf(trends: ValueTrend[], starts: string[]): Series[] {
  function countsOf(included: ValueTrend[]) {
    const buckets = included.flatMap((trend) => trend.buckets);
    const byStart = Map.groupBy(buckets, (bucket) => bucket.start);
    return starts.map((start) => sumCounts(byStart.get(start) ?? []));
  }

  const commonFirst = trends.toSorted((a, b) => sumCounts(b.buckets) - sumCounts(a.buckets));
  const others = new Set(commonFirst.slice(maxSeries));
  const shown = trends.filter((trend) => !others.has(trend));
  const series = shown.map((trend) => ({ label: text(trend.value), values: countsOf([trend]) }));
  if (others.size > 0) series.push({ label: "all others", values: countsOf([...others]) });
  return series;
}

function ClassesWidget(widget: Widget) {
  const variables = { ...selectionOf(widget), path: widget.path, buckets: bucketsOf(widget) };
  const result = useQuery(Trend, variables, refreshOptions(widget));
  return (
    <Loaded from={result}>
      {({ eventAnalytics: { trend: trends } }) => {
        const buckets = trends.flatMap((trend) => trend.buckets);
        const starts = [...new Set(buckets.map((bucket) => bucket.start))].sort();
        return <OverTime widget={widget} bars starts={starts} series={seriesOf(trends, starts)} />;
      }}
    </Loaded>
  );
}

function StatsWidget(widget: Widget) {
  const variables = { ...selectionOf(widget), path: widget.path, buckets: bucketsOf(widget) };
  const result = useQuery(Stats, variables, refreshOptions(widget));
  return (
    <Loaded from={result}>
      {({ eventAnalytics: { statsTrend } }) => {
        const starts = statsTrend.map((bucket) => bucket.start);
        const stats = statsTrend.map((bucket) => bucket.stats);
        const series = [
          { label: "average", values: stats.map(({ avg }) => avg) },
          { label: "median", values: stats.map(({ percentiles }) => percentiles[0]?.value ?? null) },
          { label: "p95", values: stats.map(({ percentiles }) => percentiles[1]?.value ?? null) },
          { label: "max", values: stats.map(({ max }) => (typeof max === "number" ? max : null)) },
        ];
        return <OverTime widget={widget} starts={starts} series={series} />;
      }}
    </Loaded>
  );
}

function TableWidget(widget: Widget) {
  const result = useQuery(Newest, selectionOf(widget), refreshOptions(widget));
  return (
    <Loaded from={result}>
      {({ events }) => <EventTable events={events.nodes} columns={widget.columns} empty={noEventsMessage} />}
    </Loaded>
  );
}

interface WidgetKind {
  name: string;
  /** The label of the form's input for the widget's path. A kind that needs no path has no label. */
  pathLabel?: string;
  View: FunctionComponent<Widget>;
}

export const kinds: Record<Widget["kind"], WidgetKind> = {
  HISTOGRAM: { name: "Histogram", View: HistogramWidget },
  HISTOGRAM_BY_CLASS: { name: "Histogram by class", pathLabel: "Field to count by", View: ClassesWidget },
  PIE: { name: "Pie", pathLabel: "Field to count by", View: SharesWidget },
  BAR: { name: "Bar", pathLabel: "Field to count by", View: SharesWidget },
  STATS: { name: "Numeric stats", pathLabel: "Numeric field", View: StatsWidget },
  TABLE: { name: "Table", View: TableWidget },
};
