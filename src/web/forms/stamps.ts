/** The stamp that this page's submissions carry, and which paths want one. */
import type { FormSettings } from "../edge";
import { scriptUrl } from "../own-script";
import { recall, remember } from "../storage";

export interface Route {
  /** Whether the fields may go into the form itself. */
  inject: boolean;
  /** The least time that filling it in takes. */
  seconds: number;
}

interface Description {
  form: Route | null;
  settings: FormSettings;
}

/** A page that is older than this came from a cache, and its stamp says nothing of this visit. */
const CACHED_SECONDS = 60;

const MAX_PATHS = 50;

export class Stamps {
  /** Called when `current` has changed. */
  onChange = (): void => {};
  private readonly routes = new Map<string, Promise<Route | null>>();
  private isRenewing = false;

  /** `served` is the stamp that came in the page. */
  constructor(
    public current: string,
    served?: string,
  ) {
    const [timing] = performance.getEntriesByType("navigation") as PerformanceNavigationTiming[];
    const sent = recall<[string, string]>("stamp");
    // Whoever goes back to correct a form has spent their time on it already.
    if (timing?.type === "back_forward" && sent?.[0] === location.pathname) this.current = sent[1];
    else if (served && issued(current) - issued(served) < CACHED_SECONDS + performance.now() / 1000)
      this.current = served;
  }

  route(url: string): Promise<Route | null> {
    const { origin, pathname } = new URL(url, document.baseURI);
    const known = this.routes.get(pathname);
    if (origin !== location.origin || (!known && this.routes.size >= MAX_PATHS)) return Promise.resolve(null);
    const route =
      known ??
      describe(pathname).then(
        ({ form }) => form,
        () => null,
      );
    this.routes.set(pathname, route);
    return route;
  }

  /** The page may stay and send more. The next stamp takes over once it is old enough to pass. */
  async noteUse({ seconds }: Route): Promise<void> {
    remember("stamp", [location.pathname, this.current]);
    if (this.isRenewing) return;
    this.isRenewing = true;
    const next = await describe("/").catch(() => undefined);
    setTimeout(
      () => {
        this.isRenewing = false;
        this.current = next?.settings.stamp ?? this.current;
        this.onChange();
      },
      (seconds + 1) * 1000,
    );
  }
}

async function describe(path: string): Promise<Description> {
  return (await fetch(new URL(`form?${path}`, scriptUrl).href)).json();
}

/** A version byte, then the time. */
function issued(stamp: string): number {
  try {
    const bytes = atob(stamp.slice(0, 8).replace(/-/g, "+").replace(/_/g, "/"));
    return [4, 3, 2, 1].reduce((time, index) => time * 256 + bytes.charCodeAt(index), 0);
  } catch {
    return 0;
  }
}
