// The menu and the notices around every page.
import { useLayoutEffect, useRef } from "preact/hooks";
import { reachable } from "./api/http";
import { signedIn, signOut } from "./api/session";
import { href, route } from "./route";
import { sections } from "./sections";
import { Button, Overlays } from "./ui/dialog";
import { Empty, Page } from "./ui/layout";
import { switchTheme, theme } from "./ui/theme";
import { outdated } from "./update";

const home = (section?: (typeof sections)[number]) => Object.keys(section?.pages ?? {})[0] ?? "";

export function Frame() {
  const who = signedIn();
  const menu = sections.filter((section) => section.shown());
  const path = route.use().path || home(menu[0]);
  const current = sections.find((section) => Object.hasOwn(section.pages, path));
  const View = current?.shown() && current.pages[path];
  const main = useRef<HTMLElement>(null);

  // Each page starts at its top, for the keyboard too.
  useLayoutEffect(() => {
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
    document.querySelector("aside [aria-current]")?.scrollIntoView({ block: "nearest", inline: "center" });
  }, [path, who]);

  return (
    <div class="frame">
      <aside>
        <a class="brand" href="#/">
          <img src="/console/icon.svg" alt="" width="26" height="26" /> Graft
        </a>
        <nav aria-label="Sections">
          {menu.map((section) => (
            <a key={section.label} href={href(home(section))} aria-current={section === current ? "page" : undefined}>
              {section.label}
            </a>
          ))}
          <a href="/playground">Playground</a>
        </nav>
        <footer>
          <span class="muted">{who?.me?.email ?? who?.me?.phone ?? who?.caller.name}</span>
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
        {!who ? (
          <Empty>Connecting…</Empty>
        ) : View ? (
          <View key={path} />
        ) : (
          <Page title={current ? "No access" : "No such page"}>
            <Empty>
              {current
                ? `You may not see ${current.label}. Ask an admin for access, or sign in as someone else.`
                : "Choose a page from the menu."}
            </Empty>
          </Page>
        )}
      </main>
      <Overlays />
    </div>
  );
}
