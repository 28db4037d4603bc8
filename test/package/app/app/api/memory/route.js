import { everything } from "../../../esm/scenario.js";

export async function POST(request) {
  const { url, documents } = await request.json();
  return Response.json(await everything(url, documents));
}
