import * as chrono from "chrono-node";
import * as snowball from "snowball-stemmers";
import * as stopword from "stopword";
import { includeParts } from "../support/included.js";

includeParts({ "chrono-node": chrono, "snowball-stemmers": snowball, stopword });
