#!/usr/bin/env bash
# Installs the packed package outside the checkout, and uses its library, types and command as a new user would.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
project=$(mktemp -d)
trap 'rm -rf "$project"' EXIT
unset OPENAI_API_KEY MNEMOGRAPH_DB

(cd "$root" && npm pack --silent --pack-destination "$project" >/dev/null)
cd "$project"
echo '{ "private": true, "type": "module" }' >package.json
npm install --ignore-scripts --prefer-offline --no-audit --no-fund ./mnemograph-*.tgz
echo "Installed size: $(du -sm node_modules | cut -f1) MB, of which Mnemograph $(du -sk node_modules/mnemograph | cut -f1) kB"

# Compiling the driver takes over a minute where no binary can be downloaded, so the checkout's build is reused.
version() { node -p "require('$1/node_modules/better-sqlite3/package.json').version"; }
if [ "$(version "$root")" = "$(version "$project")" ]; then
  mkdir -p node_modules/better-sqlite3/build/Release
  cp "$root/node_modules/better-sqlite3/build/Release/better_sqlite3.node" node_modules/better-sqlite3/build/Release/
else
  npm rebuild better-sqlite3
fi

cp "$root/test/package/consumer.ts" .
awk '/^```ts/ { inside = 1; next } inside && /^```/ { exit } inside' "$root/README.md" >readme.ts
node "$root/node_modules/typescript/bin/tsc" --strict --skipLibCheck --module nodenext --target es2022 \
  --types node --typeRoots "$root/node_modules/@types" consumer.ts readme.ts
node readme.js
node consumer.js
echo "The packed package works."
