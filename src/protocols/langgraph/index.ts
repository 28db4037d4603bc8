import type { Route } from "../../server/http/route.js";
import { sdkRunRoutes } from "./routes/runs.js";
import { sdkThreadRoutes } from "./routes/threads.js";

export const langGraphRoutes: Route[] = [...sdkThreadRoutes, ...sdkRunRoutes];
