import type { ComponentChildren } from "preact";
import { here, useParams } from "../route";
import { number } from "./format";
import { Empty } from "./layout";

/** A column whose cells are numbers is set to the right. One with no heading holds buttons. */
export type Column<Row> = [heading: string, cell: (row: Row) => ComponentChildren];

interface Props<Row> {
  rows: readonly Row[];
  /** A column that is false is left out. */
  columns: (Column<Row> | false)[];
  /** Keeps the focus and what is open with a row while others come and go. */
  id?: (row: Row) => string;
  empty: ComponentChildren;
}

export function Table<Row>({ rows, columns, id, empty }: Props<Row>) {
  if (rows.length === 0) return <Empty>{empty}</Empty>;
  const shown = columns.filter((column) => column !== false);
  const cells = rows.map((row) => shown.map(([, cell]) => cell(row)));
  const classes = shown.map(([heading], c) =>
    !heading ? "buttons" : cells.some((row) => typeof row[c] === "number") ? "number" : undefined,
  );
  return (
    <div class="scroll">
      <table class="rows">
        <thead>
          <tr>
            {shown.map(([heading], c) => (
              <th scope="col" class={classes[c]} aria-label={heading || "Actions"}>
                {heading}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row, r) => (
            <tr key={id?.(row) ?? r}>
              {cells[r]?.map((cell, c) => (
                <td class={classes[c]} data-label={shown[c]?.[0]}>
                  {typeof cell === "number" ? number(cell) : cell}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

/** Pages by the parameter after, so that the browser's Back is the page before. */
export function Pager({ page, children }: { page: { hasNextPage: boolean; endCursor: string | null }; children?: ComponentChildren }) {
  const { after } = useParams();
  if (!children && !after && !page.hasNextPage) return null;
  return (
    <footer class="row">
      <span class="muted grow">{children}</span>
      {after && (
        <a class="button" href={here({})}>
          First page
        </a>
      )}
      {page.hasNextPage && (
        <a class="button" href={here({ after: page.endCursor })}>
          Next page
        </a>
      )}
    </footer>
  );
}
