// The sections of the menu, their pages, and who may see them. The server enforces the permissions; hiding a section
// only saves users from opening pages that would be refused.
import type { FunctionComponent } from "preact";
import { hasScope, signedIn } from "./api/session";
import { Browse } from "./events/browse";
import { DashboardPage } from "./events/dashboard";
import { Dashboards } from "./events/dashboards";
import { Query } from "./events/query";
import { HostPage } from "./hosts/host";
import { HostList } from "./hosts/list";
import { HostMap } from "./hosts/map";
import { AccountPage } from "./pages/account";
import { Accounts } from "./pages/accounts";
import { Cache } from "./pages/cache";
import { Changes } from "./pages/changes";
import { Cluster } from "./pages/cluster";
import { KeysPage } from "./pages/keys";
import { Queues } from "./pages/queues";
import { Subgraphs } from "./pages/subgraphs";
import { TopicPage } from "./pages/topic";

export interface Section {
  label: string;
  shown: () => boolean;
  /** The section's pages, by their paths. The menu links to the first page. */
  pages: Record<string, FunctionComponent>;
}

export const sections: Section[] = [
  { label: "Hosts", shown: () => hasScope("hosts:read"), pages: { hosts: HostList, map: HostMap, host: HostPage } },
  { label: "Events", shown: () => hasScope("events:read:*"), pages: { fql: Query, events: Browse } },
  {
    label: "Dashboards",
    shown: () => hasScope("dashboards:read:*"),
    pages: { dashboards: Dashboards, dashboard: DashboardPage },
  },
  { label: "Queues", shown: () => hasScope("queue:read:*"), pages: { queues: Queues, topic: TopicPage } },
  { label: "Cache", shown: () => hasScope("cache:read:*"), pages: { cache: Cache } },
  {
    label: "Accounts",
    shown: () => hasScope("accounts:read:*"),
    pages: { accounts: Accounts, account: AccountPage, keys: KeysPage },
  },
  { label: "Changes", shown: () => Boolean(signedIn()?.caller.scopes.length), pages: { changes: Changes } },
  { label: "Subgraphs", shown: () => hasScope("admin"), pages: { subgraphs: Subgraphs } },
  { label: "Cluster", shown: () => hasScope("admin"), pages: { cluster: Cluster } },
  { label: "My account", shown: () => Boolean(signedIn()?.me), pages: { me: AccountPage } },
];
