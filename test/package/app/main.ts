import { everything } from "./scenario.js";

everything(process.argv[2], process.argv[3]).then((results) => console.log(JSON.stringify(results)));
