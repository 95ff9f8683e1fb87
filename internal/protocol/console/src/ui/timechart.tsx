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
  /** Draw stacked bars instead of lines. */
  bars?: boolean;
  /** Called with the index in times of the point that the user has clicked. */
  onPick?: (index: number) => void;
}

const height = 210;

/** Half the width of a chart's only bar, which has no neighbour to measure against. */
const defaultHalfBarMs = 30_000;

/** uPlot cannot stack bars. So each series is drawn as the sum of itself and all later series, the tallest first. */
function dataOf({ times, series, bars }: Props): uPlot.AlignedData {
  if (!bars) return [times, ...series.map(({ values }) => values)];

  const stacked = series.map((_, first) => {
    const remaining = series.slice(first);
    return times.map((_, index) => remaining.reduce((sum, { values }) => sum + (values[index] ?? 0), 0));
  });
  return [times, ...stacked];
}

/** The margin that the time axis needs at each end, in milliseconds, to show the first and last bars whole. */
function marginMs({ times, bars }: Props) {
  if (!bars) return 0;
  const [first, second] = times;
  if (first === undefined || second === undefined) return defaultHalfBarMs;
  return (second - first) / 2 || defaultHalfBarMs;
}

function seriesStyle(index: number, bars?: boolean): uPlot.Series {
  const stroke = colour(index);
  if (!bars) return { stroke, width: 1.5 };
  return { stroke, fill: stroke, width: 0, paths: uPlot.paths.bars?.({ size: [0.8, 48] }), points: { show: false } };
}

const compactNumber = (n: number) => n.toLocaleString(undefined, { notation: "compact", maximumSignificantDigits: 3 });

/** Builds uPlot's options. Their callbacks read the latest props, because the options outlive changes of the data. */
function optionsOf(latest: { readonly current: Props }, element: HTMLElement): uPlot.Options {
  const { series, bars } = latest.current;
  const { color, borderColor, fontFamily } = getComputedStyle(element);
  const axis = {
    stroke: color,
    font: `11px ${fontFamily}`,
    grid: { stroke: borderColor, width: 1 },
    ticks: { show: false },
  };

  // The legend shows a series' own value, and not the stacked sum that is drawn.
  function legendValue(seriesIndex: number, timeIndex: number | null) {
    if (timeIndex === null) return "";
    return number(latest.current.series[seriesIndex]?.values[timeIndex]);
  }

  return {
    width: element.clientWidth,
    height,
    ms: 1,
    cursor: { y: false, drag: { x: false }, points: { show: false } },
    scales: {
      x: { range: (_, min, max) => [min - marginMs(latest.current) - 1, max + marginMs(latest.current) + 1] },
      y: { range: (_, min, max) => [Math.min(0, min), Math.max(0, max) * 1.05 || 1] },
    },
    axes: [
      { ...axis, grid: { show: false }, size: 40, space: 70 },
      { ...axis, size: 44, values: (_, ticks) => ticks.map(compactNumber) },
    ],
    series: [
      { label: " ", value: (_, at) => (at === null ? "" : time(at)) },
      ...series.map(
        ({ label }, index): uPlot.Series => ({
          label,
          value: (_chart, _drawn, _series, timeIndex) => legendValue(index, timeIndex),
          ...seriesStyle(index, bars),
        }),
      ),
    ],
  };
}

export function TimeChart(props: Props) {
  const element = useRef<HTMLDivElement>(null);
  const chart = useRef<uPlot | null>(null);
  const latest = useRef(props);
  latest.current = props;
  const labels = props.series.map(({ label }) => label).join(", ");
  const themeName = theme.use();

  // The labels and the theme's colours are part of uPlot's options, so the chart is created again when they change.
  useEffect(() => {
    const target = element.current as HTMLDivElement;
    const plot = new uPlot(optionsOf(latest, target), dataOf(latest.current), target);
    plot.over.addEventListener("click", (event) => {
      const x = event.clientX - plot.over.getBoundingClientRect().left;
      latest.current.onPick?.(plot.posToIdx(x));
    });
    const observer = new ResizeObserver(() => plot.setSize({ width: target.clientWidth, height }));
    observer.observe(target);
    chart.current = plot;
    return () => {
      observer.disconnect();
      plot.destroy();
    };
  }, [labels, props.bars, themeName]);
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
