// The menu and the notices around every page.
import { useLayoutEffect, useRef } from "preact/hooks";
import { reachable } from "./api/http";
import { signedIn, signOut } from "./api/session";
import { href, route } from "./route";
import { type Section, sections } from "./sections";
import { Button, Overlays } from "./ui/dialog";
import { Empty, Page } from "./ui/layout";
import { switchTheme, theme } from "./ui/theme";
import { outdated } from "./update";

const firstPath = (section?: Section) => Object.keys(section?.pages ?? {})[0] ?? "";

/** Shows the page at a path, or says why it cannot be shown. */
function CurrentPage({ section, path }: { section?: Section; path: string }) {
  const View = section?.shown() && section.pages[path];
  if (View) return <View key={path} />;

  if (section) {
    return (
      <Page title="No access">
        <Empty>You may not see {section.label}. Ask an admin for access, or sign in as someone else.</Empty>
      </Page>
    );
  }
  return (
    <Page title="No such page">
      <Empty>Choose a page from the menu.</Empty>
    </Page>
  );
}

export function Frame() {
  const user = signedIn();
  const menu = sections.filter((section) => section.shown());
  const path = route.use().path || firstPath(menu[0]);
  const current = sections.find((section) => Object.hasOwn(section.pages, path));
  const main = useRef<HTMLElement>(null);

  // When the page changes, move both the scroll position and the keyboard focus to its top.
  useLayoutEffect(() => {
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
    document.querySelector("aside [aria-current]")?.scrollIntoView({ block: "nearest", inline: "center" });
  }, [path, user]);

  return (
    <div class="frame">
      <aside>
        <a class="brand" href="#/">
          <img src="/console/icon.svg" alt="" width="26" height="26" /> Graft
        </a>
        <nav aria-label="Sections">
          {menu.map((section) => (
            <a
              key={section.label}
              href={href(firstPath(section))}
              aria-current={section === current ? "page" : undefined}
            >
              {section.label}
            </a>
          ))}
          <a href="/playground">Playground</a>
        </nav>
        <footer>
          <span class="muted">{user?.me?.email ?? user?.me?.phone ?? user?.caller.name}</span>
          <Button onClick={switchTheme} label="Switch between light and dark">
            {theme.use() === "dark" ? "Light" : "Dark"}
          </Button>
          <Button onClick={signOut}>Sign out</Button>
        </footer>
      </aside>
      <main ref={main} tabindex={-1}>
        {!reachable.use() && (
          <p class="notice" role="status">
            The server does not answer. This page reconnects by itself, and until then may be out of date.
          </p>
        )}
        {outdated.use() && (
          <p class="notice" role="status">
            There is a new version of the console. <Button onClick={() => location.reload()}>Reload</Button>
          </p>
        )}
        {user ? <CurrentPage section={current} path={path} /> : <Empty>Connecting…</Empty>}
      </main>
      <Overlays />
    </div>
  );
}
