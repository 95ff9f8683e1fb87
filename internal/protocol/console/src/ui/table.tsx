import type { ComponentChildren } from "preact";
import { hrefWith, useParams } from "../route";
import { number } from "./format";
import { Empty } from "./layout";

/** A column of numbers is aligned to the right. A column with an empty heading is for buttons. */
export type Column<Row> = [heading: string, cell: (row: Row) => ComponentChildren];

interface Props<Row> {
  rows: readonly Row[];
  /** A column that is false is left out. */
  columns: (Column<Row> | false)[];
  /** Identifies a row, so that it keeps its focus and state while other rows are added or removed. */
  id?: (row: Row) => string;
  /** The message to show if there are no rows. */
  empty: ComponentChildren;
}

function columnClass(heading: string, cells: ComponentChildren[]) {
  if (!heading) return "buttons";
  if (cells.some((cell) => typeof cell === "number")) return "number";
  return undefined;
}

export function Table<Row>({ rows, columns, id, empty }: Props<Row>) {
  if (rows.length === 0) return <Empty>{empty}</Empty>;
  const shown = columns.filter((column) => column !== false);
  const cells = rows.map((row) => shown.map(([, cell]) => cell(row)));
  const classes = shown.map(([heading], c) => {
    const columnCells = cells.map((row) => row[c]);
    return columnClass(heading, columnCells);
  });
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

interface PagerProps {
  page: { hasNextPage: boolean; endCursor: string | null };
  children?: ComponentChildren;
}

/** Links to the first and the next page. The cursor is in the URL, so the Back button leads to the previous page. */
export function Pager({ page, children }: PagerProps) {
  const { after } = useParams();
  if (!children && !after && !page.hasNextPage) return null;
  return (
    <footer class="row">
      <span class="muted grow">{children}</span>
      {after && (
        <a class="button" href={hrefWith({})}>
          First page
        </a>
      )}
      {page.hasNextPage && (
        <a class="button" href={hrefWith({ after: page.endCursor })}>
          Next page
        </a>
      )}
    </footer>
  );
}
