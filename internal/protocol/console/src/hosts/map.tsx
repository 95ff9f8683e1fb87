// The hosts as tiles, laid out by two fields of their config.
import type { ResultOf } from "gql.tada";
import { gql } from "../api/http";
import { flatten, text } from "../api/json";
import { useQuery } from "../api/live";
import { may } from "../api/session";
import { href, useParams } from "../route";
import { colour, green, grey, mostSeries, red, Swatch } from "../ui/charts";
import { Filters, Input, Select } from "../ui/form";
import { number } from "../ui/format";
import { Card, Empty, Loaded } from "../ui/layout";
import { HostFilters, HostsPage, NoHosts, selection } from "./parts";

const Tiles = gql(`query Tiles($search: String, $where: Filter, $health: Boolean!) {
  hosts(search: $search, where: $where, first: 2000) {
    nodes { name tagNames effectiveConfig services(includeUnhealthy: true) @include(if: $health) { healthy } } totalCount
  }
}`);

type Host = ResultOf<typeof Tiles>["hosts"]["nodes"][number];
type Colouring = { colours: Map<string, string>; classOf: (host: Host) => string };

const byHealth: Colouring = {
  colours: new Map([
    ["healthy", green],
    ["unhealthy", red],
    ["no services", grey],
  ]),
  classOf: ({ services = [] }) => (services.length === 0 ? "no services" : services.every((s) => s.healthy) ? "healthy" : "unhealthy"),
};

/** Each host goes by the rarest of its tags that have a colour, which says the most about it. */
function byTag(hosts: Host[]): Colouring {
  const holders = Map.groupBy(
    hosts.flatMap((host) => host.tagNames),
    (tag) => tag,
  );
  const commonFirst = [...holders]
    .sort(([a, x], [b, y]) => y.length - x.length || a.localeCompare(b))
    .slice(0, mostSeries)
    .map(([tag]) => tag);
  return {
    colours: new Map([...commonFirst.toReversed().map((tag, i) => [tag, colour(i)] as const), ["", grey]]),
    classOf: (host) => commonFirst.findLast((tag) => host.tagNames.includes(tag)) ?? "",
  };
}

const natural = new Intl.Collator(undefined, { numeric: true }).compare;
const mostCells = 10_000;

function Grid({ hosts, rows, columns, colouring }: { hosts: Host[]; rows: string; columns: string; colouring: Colouring }) {
  const tiles = hosts.map((host) => {
    const config = new Map(flatten(host.effectiveConfig));
    return { name: host.name, class: colouring.classOf(host), row: text(config.get(rows)), column: text(config.get(columns)) };
  });
  const values = (axis: "row" | "column") => [...new Set(tiles.map((tile) => tile[axis]))].sort(natural);
  const [down, across] = [values("row"), values("column")];
  if (down.length * across.length > mostCells)
    return <Empty>These fields have too many values for a map. Choose others, or filter the hosts.</Empty>;
  const cells = Map.groupBy(tiles, (tile) => JSON.stringify([tile.row, tile.column]));
  const used = new Set(tiles.map((tile) => tile.class));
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
              {across.map((column) => (
                <th key={column} scope="col">
                  {column || "none"}
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {down.map((row) => (
              <tr key={row}>
                <th scope="row">{row || "none"}</th>
                {across.map((column) => (
                  <td key={column}>
                    {cells.get(JSON.stringify([row, column]))?.map(({ name, class: kind }) => (
                      <a
                        key={name}
                        href={href("host", { name })}
                        title={`${name}: ${kind || "other"}`}
                        style={{ "--tile": colouring.colours.get(kind) }}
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
  const paths = [...new Set(result.data?.hosts.nodes.slice(0, 100).flatMap((host) => flatten(host.effectiveConfig).map(([path]) => path)))];
  return (
    <HostsPage view="Map">
      <Filters>
        {() => (
          <>
            <HostFilters {...params} />
            <Input label="Rows" name="rows" value={rows} suggestions={paths} />
            <Input label="Columns" name="columns" value={columns} suggestions={paths} />
            {may("services:read:*") && <Select label="Colour by" name="colour" value={params.colour} options={["tag", "health"]} />}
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
