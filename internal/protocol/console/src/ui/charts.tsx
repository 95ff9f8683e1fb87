// Charts of shares and counts. Each part can be a link.
import { number, percent } from "./format";

export const green = "#2f9e69";
export const red = "#e0604f";
export const grey = "#8d9691";

const palette = [green, "#4285d6", "#e5a023", "#a468d6", "#24aab5", "#d662a3", "#8ba333", red];

/** The number of series that can have distinct colours. */
export const maxSeries = palette.length;
export const colour = (index: number) => palette[index] ?? grey;

export interface Part {
  label: string;
  value: number;
  href?: string;
}

export const Swatch = ({ color }: { color: string }) => <span class="swatch" style={{ background: color }} />;

/** A ring chart with a legend. Each part is a circle, of whose outline only one dash is drawn. */
export function Pie({ parts }: { parts: Part[] }) {
  const total = parts.reduce((sum, part) => sum + part.value, 0);
  // Each arc extends a little under the next arc, so that rounding leaves no gap.
  const overlap = total / 150;
  let arcEnd = 0;
  return (
    <div class="pie">
      <svg viewBox="0 0 40 40" aria-hidden="true">
        {parts.map(({ label, value, href }, i) => {
          const arcStart = arcEnd;
          arcEnd += value;
          return (
            <a key={label} href={href} tabindex={-1}>
              <circle
                cx="20"
                cy="20"
                r="16"
                pathLength={total}
                stroke={colour(i)}
                stroke-dasharray={`${value + overlap} ${total}`}
                stroke-dashoffset={-arcStart}
              >
                <title>{label}</title>
              </circle>
            </a>
          );
        })}
      </svg>
      <div class="parts">
        {parts.map(({ label, value, href }, i) => (
          <a key={label} href={href}>
            <span>
              <Swatch color={colour(i)} /> {label}
            </span>
            <span class="muted">{percent(value, total)}</span>
            <span>{number(value)}</span>
          </a>
        ))}
      </div>
    </div>
  );
}

export function Bars({ parts }: { parts: Part[] }) {
  const longest = Math.max(...parts.map((part) => Math.abs(part.value))) || 1;
  return (
    <div class="parts bars">
      {parts.map(({ label, value, href }) => (
        <a key={label} href={href}>
          <span title={label}>{label}</span>
          <span>
            <span
              class="bar"
              style={{ width: `${(100 * Math.abs(value)) / longest}%`, background: value < 0 ? red : green }}
            />
          </span>
          <span>{number(value)}</span>
        </a>
      ))}
    </div>
  );
}
