import { describe, expect, it } from "vitest";
import { refusal, truth } from "../support/verdicts.ts";

const MISSING = undefined;
const but = (argument) => ({ "anything-but": argument });
const anyCase = (argument) => ({ "equals-ignore-case": argument });

describe("a list of values and operators", () => {
  it.each([
    [
      ["dock", "pier"],
      ["dock", "pier", ["x", "pier"], [["dock"]]],
      ["Dock", "dock ", [], {}, MISSING],
    ],
    [[8], [8, [8]], ["8", 8.1]],
    [[-0], [0], [false, ""]],
    [[true], [true], ["true", 1, false]],
    [[""], [""], [null, MISSING]],
    [[null], [null, [1, null]], ["null", "", [], MISSING]],
    [["a*"], ["a*"], ["ab"]],
    [[{ prefix: "eu-" }], ["eu-", "eu-north"], ["EU-north", "neu-", 5, null, MISSING]],
    [[{ prefix: "" }], ["", "x"], [5]],
    [[{ prefix: "5%" }], ["5%x"], ["55"]],
    [[{ prefix: anyCase("Eu-") }], ["eU-north"], ["us-"]],
    [[{ suffix: ".csv" }], ["a.csv"], ["a.CSV", "a.csv.gz"]],
    [[{ suffix: anyCase(".csv") }], ["a.CSV"], ["acsv"]],
    [[anyCase("Pier")], ["PIER", "pier"], ["piers", null]],
    [[{ wildcard: "logs/*/*.gz" }], ["logs//.gz", "logs/a/b/c.gz"], ["logs/a.gz", 5]],
    [[{ wildcard: "*" }], ["", "x"], [5, null]],
    [[{ wildcard: "a_?%" }], ["a_?%"], ["abc"]],
    [[{ wildcard: "a\\**\\\\" }], ["a*\\", "a*b\\"], ["ab\\"]],
    [[{ wildcard: "*a*a*a*a*" }], ["aaaa"], ["aaa"]],
    [[{ cidr: "172.16.0.0/12" }], ["172.31.0.9"], ["172.32.0.0", "host", 5]],
    [[{ cidr: "fd00::/8" }], ["fd12::1"], ["fe80::1"]],
    [[{ numeric: ["=", 2.5] }], [2.5], ["2.5", 2]],
    [[{ numeric: ["<", 0] }], [-1], [0, "-1", null, MISSING]],
    [[{ numeric: [">=", -1] }], [-1, 1e300], [-2, true]],
    [[{ numeric: [">", 10, "<=", 20] }], [20, [1, 15]], [10, 21, [1, 99]]],
    [[{ numeric: [">=", 10, "<", 20] }], [10], [20]],
    [[{ exists: true }], [0, "", null, false, [1]], [MISSING, [], {}, { x: 1 }]],
    [[{ exists: false }], [MISSING, [], { x: 1 }], [0, null, [1]]],
    [[but("idle")], ["busy", 5, null, ["idle", "busy"]], ["idle", ["idle"], [], {}, MISSING]],
    [[but(0)], [1, "0"], [0, MISSING]],
    [[but(["idle", "off"])], ["busy", false], ["off"]],
    [[but([1, 2])], [3], [2]],
    [[but({ prefix: "tmp" })], ["a-tmp", 5, null], ["tmp1", MISSING]],
    [[but({ prefix: ["tmp", "old"] })], ["new"], ["old1"]],
    [[but({ suffix: [".bak", "~"] })], ["a.c", true], ["a.bak", "a~"]],
    [[but(anyCase(["idle", "off"]))], ["on", null], ["OFF"]],
    [[but({ wildcard: "*/tmp/*" })], ["/var/x", 5], ["/var/tmp/x", MISSING]],
    [
      ["dock", { numeric: [">", 5] }, { exists: false }],
      ["dock", 6, MISSING],
      ["pier", 5],
    ],
  ])("%j takes %j and leaves %j", (list, taken, left) => {
    const verdict = (v) => truth({ v: list }, v === MISSING ? {} : { v });
    expect(taken.map(verdict)).toEqual(taken.map(() => true));
    expect(left.map(verdict)).toEqual(left.map(() => false));
  });
});

describe("an operator that AWS refuses is refused, with the key that it is under", () => {
  it.each([
    [{ begins: "x" }, 'Unknown operator "begins"'],
    [{ Prefix: "x" }, "Unknown operator"],
    [{ toString: "x" }, "Unknown operator"],
    [{}, "exactly one key"],
    [{ prefix: "a", suffix: "b" }, "exactly one key"],
    [{ exists: false, prefix: "a" }, "exactly one key"],
    [{ exists: "true" }, "true or false"],
    [{ prefix: 5 }, "takes a string"],
    [{ suffix: ["a"] }, "takes a string"],
    [{ prefix: { wildcard: "a" } }, "can hold equals-ignore-case"],
    [{ suffix: anyCase(5) }, "takes a string"],
    [anyCase(["a"]), "takes a string"],
    [{ wildcard: null }, "takes a string"],
    [{ wildcard: "a**b" }, "two * in a row"],
    [{ wildcard: "a\\b" }, "can only escape"],
    [{ wildcard: "a\\" }, "can only escape"],
    [{ wildcard: "*a*a*a*a*a*" }, "too complex"],
    [{ cidr: "172.16.0.0" }, "a network like"],
    [{ cidr: "172.16.0.0/40" }, "a network like"],
    [{ cidr: 5 }, "takes a string"],
    [{ numeric: 5 }, "a list like"],
    [{ numeric: [">", 1, "<"] }, "a list like"],
    [{ numeric: ["!=", 1] }, "needs one of"],
    [{ numeric: [">", "1"] }, "needs a number"],
    [{ numeric: ["=", 1, "<", 2] }, "needs one of"],
    [{ numeric: [">", 1, ">", 2] }, "needs one of"],
    [{ numeric: [">", 2, "<", 1] }, "less than its top"],
    [but([]), "at least one value"],
    [but(null), "strings or numbers"],
    [but(["a", 1]), "all of one type"],
    [but({ numeric: [">", 1] }), "anything-but can hold"],
    [but({ prefix: "" }), "empty prefix"],
    [but({ suffix: ["a", 5] }), "takes a string"],
    [but({ wildcard: "**" }), "two * in a row"],
    [["nested"], "cannot hold an array"],
    [Number.POSITIVE_INFINITY, "too large"],
  ])("%j: %s", (item, hint) => {
    const error = refusal({ job: { state: [item] } });
    expect(error?.message).toContain(hint);
    expect(error?.message).toContain('(at "job.state")');
  });
});
