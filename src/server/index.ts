export * from "../serve/index.js";
