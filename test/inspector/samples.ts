import { expect, it } from "vitest";
import { eventually, newTenant, openSamples, shows } from "./browser.js";

async function exported(user) {
  const lines = [];
  for await (const line of user.export()) lines.push(line);
  return lines.slice(1);
}

export function sampleTests() {
  it("opens on an overview, adds marked samples on request, and removes only those", async () => {
    const { tenant, open, api } = newTenant();
    const lookalike = tenant.user("sample-ann");
    await lookalike.facts.add({ text: "Is a real person" });
    await tenant.collection("sample-handbook").add([{ id: "real.md", text: "A real document" }]);
    const before = await exported(lookalike);
    const { page, button, rows, dialog, view } = await open("");
    const totals = page.getByRole("list", { name: "Totals" });
    await shows(totals, /1\s+user\s+0\s+threads\s+1\s+collection/);

    await button("Add sample data").click();
    await shows(totals, /3\s+users\s+2\s+threads\s+2\s+collections/);
    await shows(rows("Threads").first(), /Help me plan a weekend walk.*sample/s);
    expect(
      await rows("Users")
        .filter({ has: page.locator(".badge") })
        .count(),
    ).toBe(2);
    const { samples } = await api("POST", "/v1/inspector/samples");
    expect((await tenant.users()).toSorted()).toEqual(["sample-ann", ...samples.users]);
    expect(await newTenant().api("GET", "/v1/inspector/samples")).toEqual({ samples: null });
    await view("Facts");
    await shows(page.getByRole("main"), /Sample data\..*Lives in Oslo/s);

    await view("Overview");
    await button("Remove sample data").click();
    await button("Remove sample data", dialog("Remove the sample data?")).click();
    await shows(totals, /1\s+user\s+0\s+threads\s+1\s+collection\s+1\s+document/);
    expect(await exported(lookalike)).toEqual(before);
    await view("Facts");
    await shows(rows("Facts"), "Is a real person");
    expect(await page.getByRole("main").innerText()).not.toContain("Sample data");
  });

  it("suggests nothing to a real user, keeps sample passages from them, and can ask without saving", async () => {
    const { page, tenant, go, say, button } = await openSamples("chat");
    await button("How many days of holiday do I have?").click();
    await shows(page.getByRole("complementary"), "30 days of holiday");

    const real = tenant.user("real");
    await real.facts.add({ text: "Takes a holiday every May" });
    await go("chat?user=real");
    await shows(page.getByRole("log"), "saved to this user's memory");
    expect(await page.getByRole("log").getByRole("button").count()).toBe(0);
    await page.getByLabel("Save to memory").uncheck();
    await say("Remember: my holiday is 12 days");
    await shows(page.getByRole("complementary"), "every May");
    await button("Send").waitFor();
    expect(await page.getByRole("complementary").innerText()).not.toContain("30 days");
    expect([(await real.facts.list()).length, (await real.messages.page()).messages]).toEqual([1, []]);

    await page.getByLabel("Save to memory").check();
    await say("Remember: I own a kayak");
    await eventually(() => real.facts.list()).toHaveLength(2);
  });
}
