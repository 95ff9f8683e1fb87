// The hosts as a table.
import { gql } from "../api/http";
import { flatten, text } from "../api/json";
import { useQuery } from "../api/live";
import { href, useParams } from "../route";
import { Filters } from "../ui/form";
import { count } from "../ui/format";
import { Card, Loaded } from "../ui/layout";
import { Pager, Table } from "../ui/table";
import { HostFilters, HostsPage, NoHosts, selection, TagLinks } from "./parts";

const Hosts = gql(`query Hosts($search: String, $where: Filter, $after: String) {
  hosts(search: $search, where: $where, after: $after, first: 50) {
    nodes { id name tagNames config version } totalCount pageInfo { hasNextPage endCursor }
  }
}`);

const maxSummaryFields = 12;

/** Formats the first fields of a host's config on one line. */
const summary = (config: unknown) =>
  flatten(config)
    .slice(0, maxSummaryFields)
    .map(([path, value]) => `${path}=${text(value)}`)
    .join("  ");

export function HostList() {
  const params = useParams();
  const result = useQuery(Hosts, { ...selection(params), after: params.after }, { kinds: ["HOST", "TAG"] });
  return (
    <HostsPage view="List">
      <Filters>{HostFilters}</Filters>
      <Card>
        <Loaded from={result}>
          {({ hosts }) => (
            <>
              <Table
                rows={hosts.nodes}
                id={(host) => host.id}
                empty={<NoHosts {...params} />}
                columns={[
                  ["Name", ({ name }) => <a href={href("host", { name })}>{name}</a>],
                  ["Tags", (host) => <TagLinks names={host.tagNames} />],
                  ["Config", (host) => <code class="clip">{summary(host.config)}</code>],
                  ["Version", (host) => host.version],
                ]}
              />
              <Pager page={hosts.pageInfo}>{hosts.totalCount > 0 && count(hosts.totalCount, "host")}</Pager>
            </>
          )}
        </Loaded>
      </Card>
    </HostsPage>
  );
}
