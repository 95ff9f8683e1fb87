// The page of one host.
import type { ResultOf } from "gql.tada";
import { gql } from "../api/http";
import { text } from "../api/json";
import { useQuery } from "../api/live";
import { hasScope, send } from "../api/session";
import { EventTable } from "../events/table";
import { href, hrefWith, navigate, useParams } from "../route";
import { Action, Button } from "../ui/dialog";
import { Badge, Card, Empty, Facts, Loaded, Page, Tabs } from "../ui/layout";
import { Table } from "../ui/table";
import { History } from "./history";
import { editHost, TagLinks } from "./parts";

const Host = gql(`query Host($name: String!) {
  host(name: $name) {
    name
    version
    config
    tagNames
    tags { namespace name }
    directTags { namespace name }
    configSources { key value tag overrides }
  }
}`);
const Services = gql(`query Services($name: String!) {
  host(name: $name) { services(includeUnhealthy: true) { service address port healthy metadata } }
}`);
const Events = gql(`query HostEvents($name: String!) { host(name: $name) { events { table id timestamp data } } }`);
const DeleteHost = gql(`mutation DeleteHost($name: String!, $version: Long) {
  deleteHost(name: $name, ifVersion: $version)
}`);

type Found = NonNullable<ResultOf<typeof Host>["host"]>;

function ServiceCard({ name }: { name: string }) {
  return (
    <Card title="Services">
      <Loaded from={useQuery(Services, { name }, { kinds: ["SERVICE_INSTANCE"] })}>
        {({ host }) => (
          <Table
            rows={host?.services ?? []}
            empty={
              <>
                None runs here. Announce one with <code>graft services register</code>.
              </>
            }
            columns={[
              ["Service", (instance) => instance.service],
              ["Address", (instance) => <code>{instance.address ?? name}</code>],
              ["Port", (instance) => <code>{instance.port}</code>],
              [
                "Health",
                (instance) =>
                  instance.healthy ? <Badge tone="good">healthy</Badge> : <Badge tone="bad">no heartbeat</Badge>,
              ],
              ["Metadata", (instance) => <code class="clip">{text(instance.metadata)}</code>],
            ]}
          />
        )}
      </Loaded>
    </Card>
  );
}

function EventCard({ name }: { name: string }) {
  return (
    <Card title="Events">
      <Loaded from={useQuery(Events, { name }, { kinds: ["EVENT"] })}>
        {({ host }) => (
          <EventTable
            events={host?.events ?? []}
            empty={
              <>
                Events whose field <code>host</code> holds this name are shown here.
              </>
            }
          />
        )}
      </Loaded>
    </Card>
  );
}

function Overview({ host }: { host: Found }) {
  const allTags = host.tags.map(({ namespace, name }) => (namespace === "tags" ? name : `${namespace}/${name}`));
  const inherited = allTags.filter((name) => !host.tagNames.includes(name));
  return (
    <>
      <Card>
        <Facts
          facts={{
            Tags: host.tagNames.length ? <TagLinks names={host.tagNames} /> : null,
            "Through them": inherited.length ? <TagLinks names={inherited} /> : null,
            Version: host.version,
          }}
        />
      </Card>
      <Card title="Effective config">
        <Table
          rows={host.configSources}
          empty="Neither this host nor its tags have any config. Edit it to add some."
          columns={[
            ["Key", (source) => <code>{source.key}</code>],
            ["Value", (source) => <code class="wrap">{text(source.value)}</code>],
            [
              "From",
              (source) => (source.tag ? <TagLinks names={[source.tag]} /> : <span class="muted">this host</span>),
            ],
            ["Overrides", (source) => <TagLinks names={source.overrides} />],
          ]}
        />
      </Card>
      {hasScope("services:read:*") && <ServiceCard name={host.name} />}
      {hasScope("events:read:*") && <EventCard name={host.name} />}
    </>
  );
}

function Buttons({ host: { name, version, config, directTags } }: { host: Found }) {
  const tags = directTags.filter((tag) => tag.namespace === "tags").map((tag) => tag.name);
  return (
    <>
      <Action
        run={() => send(DeleteHost, { name, version }).then(() => navigate(href("hosts")))}
        confirm={`Delete ${name}? Its history is kept.`}
        done={`${name} is deleted.`}
      >
        Delete
      </Action>
      <Button primary onClick={() => editHost({ name, version, config, tags })}>
        Edit
      </Button>
    </>
  );
}

export function HostPage() {
  const { name = "", view } = useParams();
  const result = useQuery(Host, { name }, { kinds: ["HOST", "TAG"] });
  const host = result.data?.host;
  return (
    <Page
      title={host?.name ?? name}
      back={["Hosts", href("hosts")]}
      actions={host && hasScope("hosts:write") && <Buttons host={host} />}
    >
      <Tabs
        current={view === "history" ? "History" : "Overview"}
        tabs={[
          ["Overview", hrefWith({ view: null, before: null })],
          ["History", hrefWith({ view: "history", before: null })],
        ]}
      />
      <Loaded from={result}>
        {({ host }) => {
          if (view === "history") return <History name={host?.name ?? name} />;
          if (!host) return <Empty>No host has this name. If one was deleted, its history can bring it back.</Empty>;
          return <Overview host={host} />;
        }}
      </Loaded>
    </Page>
  );
}
