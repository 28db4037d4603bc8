#!/usr/bin/env bash
# Runs example.ts on the real FAISS, and fails if a result is wrong.
# Needs Debian's g++, libfaiss-dev and libopenblas-dev. The two packages go in a folder apart, which is kept:
# @langchain/community does not install beside zod 4, and faiss-node would download a binary.
set -euo pipefail

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
root=$(cd "$here/../.." && pwd)
version=$(cat "$here/run.sh" "$here/faiss-compat.h" | sha256sum | cut -c1-12)
folder=${FAISS_EXAMPLE_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/mnemograph}/faiss-$version
addon=$folder/node_modules/faiss-node

mkdir -p "$folder"
cd "$folder"
if [ ! -f "$addon/build/Release/faiss-node.node" ]; then
  if ! command -v g++ >/dev/null || [ ! -f /usr/include/faiss/Index.h ]; then
    echo "The FAISS example needs: apt-get install g++ libfaiss-dev libopenblas-dev" >&2
    exit 1
  fi
  echo '{ "private": true, "type": "module" }' >package.json
  npm install --prefix "$folder" --ignore-scripts --legacy-peer-deps --prefer-offline --no-audit --no-fund \
    @langchain/community@1.1.29 faiss-node@0.5.1 node-api-headers@1
  mkdir -p "$addon/build/Release"
  g++ -std=c++17 -shared -fPIC -fopenmp -DNAPI_VERSION=8 -DNAPI_CPP_EXCEPTIONS -include "$here/faiss-compat.h" \
    -I node_modules/node-api-headers/include -I node_modules/node-addon-api \
    "$addon/src/faiss.cc" -o addon.tmp -lfaiss -lopenblas
  mv addon.tmp "$addon/build/Release/faiss-node.node"
fi

# The example runs on this checkout's source, with the same @langchain/core.
rm -rf node_modules/@langchain/core
ln -s "$root/node_modules/@langchain/core" node_modules/@langchain/core
node -e 'console.log(JSON.stringify({ compilerOptions: { paths: { mnemograph: [process.argv[1]] } } }))' \
  "$root/src/index.ts" >tsconfig.json
cp "$here/example.ts" .
"$root/node_modules/.bin/tsx" example.ts
