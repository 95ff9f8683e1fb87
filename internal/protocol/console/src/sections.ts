// The pages, and who may see them. The server checks again: this only spares people the refusals.
import type { FunctionComponent } from "preact";
import { may, signedIn } from "./api/session";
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

interface Section {
  label: string;
  shown: () => boolean;
  /** By path. The first is the one that the menu leads to. */
  pages: Record<string, FunctionComponent>;
}

export const sections: Section[] = [
  { label: "Hosts", shown: () => may("hosts:read"), pages: { hosts: HostList, map: HostMap, host: HostPage } },
  { label: "Events", shown: () => may("events:read:*"), pages: { fql: Query, events: Browse } },
  { label: "Dashboards", shown: () => may("dashboards:read:*"), pages: { dashboards: Dashboards, dashboard: DashboardPage } },
  { label: "Queues", shown: () => may("queue:read:*"), pages: { queues: Queues, topic: TopicPage } },
  { label: "Cache", shown: () => may("cache:read:*"), pages: { cache: Cache } },
  { label: "Accounts", shown: () => may("accounts:read:*"), pages: { accounts: Accounts, account: AccountPage, keys: KeysPage } },
  { label: "Changes", shown: () => Boolean(signedIn()?.caller.scopes.length), pages: { changes: Changes } },
  { label: "Subgraphs", shown: () => may("admin"), pages: { subgraphs: Subgraphs } },
  { label: "Cluster", shown: () => may("admin"), pages: { cluster: Cluster } },
  { label: "My account", shown: () => Boolean(signedIn()?.me), pages: { me: AccountPage } },
];
