import { useEffect, useRef } from "preact/hooks";
import uPlot from "uplot";
import { colour } from "./charts";
import { number, time } from "./format";
import { theme } from "./theme";

export interface Series {
  label: string;
  values: (number | null)[];
}

interface Props {
  /** Epoch milliseconds, in order. */
  times: number[];
  series: Series[];
  /** Stacked bars, and not lines. */
  bars?: boolean;
  onPick?: (index: number) => void;
}

const height = 210;

/** Stacks by drawing running totals, the tallest first. */
function dataOf({ times, series, bars }: Props): uPlot.AlignedData {
  if (!bars) return [times, ...series.map((s) => s.values)];
  return [times, ...series.map((_, i) => times.map((_, t) => series.slice(i).reduce((sum, s) => sum + (s.values[t] ?? 0), 0)))];
}

function optionsOf(latest: { readonly current: Props }, element: HTMLElement): uPlot.Options {
  const { series, bars } = latest.current;
  const { color, borderColor, fontFamily } = getComputedStyle(element);
  const axis = { stroke: color, font: `11px ${fontFamily}`, grid: { stroke: borderColor, width: 1 }, ticks: { show: false } };
  const halfBar = () => (bars ? ((latest.current.times[1] ?? Number.NaN) - (latest.current.times[0] ?? 0)) / 2 || 30_000 : 0);
  const valueAt = (s: number, t: number | null) => (t === null ? "" : number(latest.current.series[s]?.values[t]));
  return {
    width: element.clientWidth,
    height,
    ms: 1,
    cursor: { y: false, drag: { x: false }, points: { show: false } },
    scales: {
      x: { range: (_, min, max) => [min - halfBar() - 1, max + halfBar() + 1] },
      y: { range: (_, min, max) => [Math.min(0, min), Math.max(0, max) * 1.05 || 1] },
    },
    axes: [
      { ...axis, grid: { show: false }, size: 40, space: 70 },
      {
        ...axis,
        size: 44,
        values: (_, ticks) => ticks.map((n) => n.toLocaleString(undefined, { notation: "compact", maximumSignificantDigits: 3 })),
      },
    ],
    series: [
      { label: " ", value: (_, at) => (at === null ? "" : time(at)) },
      ...series.map(
        ({ label }, s): uPlot.Series => ({
          label,
          stroke: colour(s),
          value: (_chart, _drawn, _series, t) => valueAt(s, t),
          ...(bars
            ? { fill: colour(s), width: 0, paths: uPlot.paths.bars?.({ size: [0.8, 48] }), points: { show: false } }
            : { width: 1.5 }),
        }),
      ),
    ],
  };
}

export function TimeChart(props: Props) {
  const [element, chart, latest] = [useRef<HTMLDivElement>(null), useRef<uPlot | null>(null), useRef(props)];
  latest.current = props;
  const labels = props.series.map((s) => s.label).join(", ");

  // The options hold the labels and the theme's colours.
  useEffect(() => {
    const target = element.current as HTMLDivElement;
    const made = new uPlot(optionsOf(latest, target), dataOf(latest.current), target);
    made.over.addEventListener("click", (event) =>
      latest.current.onPick?.(made.posToIdx(event.clientX - made.over.getBoundingClientRect().left)),
    );
    const observer = new ResizeObserver(() => made.setSize({ width: target.clientWidth, height }));
    observer.observe(target);
    chart.current = made;
    return () => {
      observer.disconnect();
      made.destroy();
    };
  }, [labels, props.bars, theme.use()]);
  useEffect(() => chart.current?.setData(dataOf(props)));

  return (
    <div
      ref={element}
      class={`chart ${props.onPick ? "picks" : ""} ${props.bars ? "stacked" : ""}`}
      role="img"
      aria-label={`${labels} over time`}
    />
  );
}
