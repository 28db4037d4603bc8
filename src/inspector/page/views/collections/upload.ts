import { keyHeaders, path, refusal, unreachable } from "../../api.js";
import type { IngestReport } from "../../types.js";

/** By XMLHttpRequest, since fetch does not say how much has been sent. */
export function upload(
  collection: string,
  file: File,
  signal: AbortSignal,
  onProgress: (share: number) => void,
): Promise<IngestReport> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const request = new XMLHttpRequest();
    request.open("PUT", path("collections/{collection}/files/{name}", { collection, name: file.name }));
    for (const [name, value] of Object.entries({ ...keyHeaders(), "content-type": "application/octet-stream" }))
      request.setRequestHeader(name, value);
    request.upload.onprogress = ({ loaded, total }) => onProgress(loaded / total);
    request.onload = () => {
      if (request.status === 200) resolve(new Response(request.responseText).json());
      else reject(refusal(request.status, request.responseText));
    };
    request.onerror = () => reject(unreachable());
    request.onabort = () => reject(signal.reason);
    signal.addEventListener("abort", () => request.abort());
    request.send(file);
  });
}
