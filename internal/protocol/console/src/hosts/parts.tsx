// Components and helpers that the pages about hosts share.
import type { ComponentChildren } from "preact";
import { gql } from "../api/http";
import { hasScope, send } from "../api/session";
import { href, navigate, useParams } from "../route";
import { Button, DialogForm, openDialog, showToast } from "../ui/dialog";
import { Code, Input, type Values } from "../ui/form";
import { Page, Tabs } from "../ui/layout";
import { hostFromYaml, toYaml } from "./yaml";

const PutHost = gql(`mutation PutHost($input: HostInput!) { putHost(input: $input) { name version } }`);

/**
 * Opens the editor for a host, or for a new host if it has no name. The editor does not follow later changes to the
 * host. It saves with the version that it opened, so the server refuses to overwrite such a change.
 */
export function editHost(host: { name?: string; tags: string[]; config: unknown; version: number }) {
  async function save({ name = host.name ?? "", yaml = "", message }: Values) {
    const input = { name, ...hostFromYaml(yaml), ifVersion: host.version, message: message || null };
    const { putHost } = await send(PutHost, { input });
    showToast(`${putHost.name} is at version ${putHost.version}.`);
    if (!host.name) navigate(href("host", { name: putHost.name }));
  }
  openDialog(
    host.name ? `Edit ${host.name}` : "New host",
    <DialogForm submit="Save" onSubmit={save}>
      {!host.name && <Input label="Name" name="name" required />}
      <Code
        label="Tags and config, as YAML"
        name="yaml"
        rows={14}
        value={toYaml({ tags: host.tags, config: host.config })}
      />
      <Input label="Why" name="message" placeholder="Kept in its history" />
    </DialogForm>,
  );
}

export function HostsPage({ view, children }: { view: string; children: ComponentChildren }) {
  const { search, where } = useParams();
  const create = (
    <Button primary onClick={() => editHost({ tags: [], config: {}, version: 0 })}>
      New host
    </Button>
  );
  return (
    <Page title="Hosts" actions={hasScope("hosts:write") && create}>
      <Tabs
        current={view}
        tabs={[
          ["List", href("hosts", { search, where })],
          ["Map", href("map", { search, where })],
        ]}
      />
      {children}
    </Page>
  );
}

export const HostFilters = ({ search, where }: Values) => (
  <>
    <Input label="Search" name="search" value={search} placeholder="Any words" />
    <Input label="Filter" name="where" value={where} placeholder="config.ram_gb >= 24 and tag = 'web'" wide />
  </>
);

/** Converts the page's parameters to the variables that select hosts. */
export const selection = ({ search, where }: Values) => ({
  search: search || null,
  where: where ? { expr: where } : null,
});

export const NoHosts = ({ search, where }: Values) =>
  search || where ? (
    <>No host matches. Loosen the search or the filter.</>
  ) : (
    <>
      There are no hosts yet. Add one, or run <code>graft hosts import FILE</code>.
    </>
  );

export const TagLinks = ({ names }: { names: string[] }) => (
  <span class="badges">
    {names.map((name) => (
      <a key={name} class="badge" href={href("hosts", { where: `tag = '${name.replaceAll("'", "''")}'` })}>
        {name}
      </a>
    ))}
  </span>
);
