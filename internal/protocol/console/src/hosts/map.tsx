// The hosts as tiles, laid out by two fields of their config.
import type { ResultOf } from "gql.tada";
import { gql } from "../api/http";
import { flatten, text } from "../api/json";
import { useQuery } from "../api/live";
import { hasScope } from "../api/session";
import { href, useParams } from "../route";
import { colour, green, grey, maxSeries, red, Swatch } from "../ui/charts";
import { Filters, Input, Select } from "../ui/form";
import { number } from "../ui/format";
import { Card, Empty, Loaded } from "../ui/layout";
import { HostFilters, HostsPage, NoHosts, selection } from "./parts";

const Tiles = gql(`query Tiles($search: String, $where: Filter, $health: Boolean!) {
  hosts(search: $search, where: $where, first: 2000) {
    nodes { name tagNames effectiveConfig services(includeUnhealthy: true) @include(if: $health) { healthy } }
    totalCount
  }
}`);

type Host = ResultOf<typeof Tiles>["hosts"]["nodes"][number];

/** A way to colour hosts: each host belongs to a category, and each category has a colour. */
type Colouring = { colours: Map<string, string>; categoryOf: (host: Host) => string };

const byHealth: Colouring = {
  colours: new Map([
    ["healthy", green],
    ["unhealthy", red],
    ["no services", grey],
  ]),
  categoryOf({ services = [] }) {
    if (services.length === 0) return "no services";
    return services.every((service) => service.healthy) ? "healthy" : "unhealthy";
  },
};

/** Gives colours to the most common tags. A host takes the colour of the rarest of them, which says most about it. */
function byTag(hosts: Host[]): Colouring {
  const hostCounts = new Map<string, number>();
  for (const tag of hosts.flatMap((host) => host.tagNames)) {
    hostCounts.set(tag, (hostCounts.get(tag) ?? 0) + 1);
  }
  const commonFirst = [...hostCounts].sort(([a, countA], [b, countB]) => countB - countA || a.localeCompare(b));
  const colouredTags = commonFirst.slice(0, maxSeries).map(([tag]) => tag);
  const rarestFirst = colouredTags.toReversed();

  const colours = new Map(rarestFirst.map((tag, i) => [tag, colour(i)]));
  colours.set("", grey); // for hosts that have none of these tags
  return { colours, categoryOf: (host) => rarestFirst.find((tag) => host.tagNames.includes(tag)) ?? "" };
}

/** Compares strings so that r2 comes before r10. */
const naturalOrder = new Intl.Collator(undefined, { numeric: true }).compare;
const maxCells = 10_000;

/** Returns the paths in the config of the first hosts, to suggest for rows and columns. */
function configPaths(hosts: Host[]) {
  const fields = hosts.slice(0, 100).flatMap((host) => flatten(host.effectiveConfig));
  return [...new Set(fields.map(([path]) => path))];
}

interface GridProps {
  hosts: Host[];
  /** The path of the config field whose values become the rows. */
  rows: string;
  /** The path of the config field whose values become the columns. */
  columns: string;
  colouring: Colouring;
}

function Grid({ hosts, rows, columns, colouring }: GridProps) {
  const tiles = hosts.map((host) => {
    const config = new Map(flatten(host.effectiveConfig));
    return {
      name: host.name,
      category: colouring.categoryOf(host),
      row: text(config.get(rows)),
      column: text(config.get(columns)),
    };
  });
  const valuesOf = (axis: "row" | "column") => [...new Set(tiles.map((tile) => tile[axis]))].sort(naturalOrder);
  const rowValues = valuesOf("row");
  const columnValues = valuesOf("column");
  if (rowValues.length * columnValues.length > maxCells) {
    return <Empty>These fields have too many values for a map. Choose others, or filter the hosts.</Empty>;
  }

  const cells = Map.groupBy(tiles, (tile) => JSON.stringify([tile.row, tile.column]));
  const used = new Set(tiles.map((tile) => tile.category));
  return (
    <>
      <p class="row legend">
        {[...colouring.colours].map(
          ([label, color]) =>
            used.has(label) && (
              <span key={label}>
                <Swatch color={color} /> {label || "other"}
              </span>
            ),
        )}
      </p>
      <div class="scroll">
        <table class="map">
          <thead>
            <tr>
              <th scope="col">
                {rows} / {columns}
              </th>
              {columnValues.map((column) => (
                <th key={column} scope="col">
                  {column || "none"}
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {rowValues.map((row) => (
              <tr key={row}>
                <th scope="row">{row || "none"}</th>
                {columnValues.map((column) => (
                  <td key={column}>
                    {cells.get(JSON.stringify([row, column]))?.map(({ name, category }) => (
                      <a
                        key={name}
                        href={href("host", { name })}
                        title={`${name}: ${category || "other"}`}
                        style={{ "--tile": colouring.colours.get(category) }}
                      >
                        {name.split(".")[0]}
                      </a>
                    ))}
                  </td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
    </>
  );
}

export function HostMap() {
  const params = useParams();
  const { rows = "site", columns = "rack" } = params;
  const health = params.colour === "health";
  const result = useQuery(Tiles, { ...selection(params), health }, { kinds: ["HOST", "TAG", "SERVICE_INSTANCE"] });
  const paths = configPaths(result.data?.hosts.nodes ?? []);
  return (
    <HostsPage view="Map">
      <Filters>
        {() => (
          <>
            <HostFilters {...params} />
            <Input label="Rows" name="rows" value={rows} suggestions={paths} />
            <Input label="Columns" name="columns" value={columns} suggestions={paths} />
            {hasScope("services:read:*") && (
              <Select label="Colour by" name="colour" value={params.colour} options={["tag", "health"]} />
            )}
          </>
        )}
      </Filters>
      <Card>
        <Loaded from={result}>
          {({ hosts: { nodes, totalCount } }) =>
            nodes.length === 0 ? (
              <Empty>
                <NoHosts {...params} />
              </Empty>
            ) : (
              <>
                <Grid hosts={nodes} rows={rows} columns={columns} colouring={health ? byHealth : byTag(nodes)} />
                {totalCount > nodes.length && (
                  <footer class="muted">
                    The first {number(nodes.length)} of {number(totalCount)} hosts. Filter them to see the others.
                  </footer>
                )}
              </>
            )
          }
        </Loaded>
      </Card>
    </HostsPage>
  );
}
