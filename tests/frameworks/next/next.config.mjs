import { fileURLToPath } from "node:url";

// Next.js would otherwise take the repository, with its own lock file, for the application's root.
export default { agentRules: false, turbopack: { root: fileURLToPath(new URL(".", import.meta.url)) } };
