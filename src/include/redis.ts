import * as ioredis from "ioredis";
import { includeParts } from "../support/parts.js";

includeParts({ ioredis });
