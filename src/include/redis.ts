import * as ioredis from "ioredis";
import { includeParts } from "../support/included.js";

includeParts({ ioredis });
