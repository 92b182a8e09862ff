import { BlockList } from "node:net";
import { describe, expect, it } from "vitest";
import { Random, times } from "../../../harness/random.ts";
import { refusal, truth, UNKNOWN } from "../support/verdicts.ts";

describe("IN CIDR", () => {
  it.each([
    ["10.0.0.0/8", ["10.0.0.0", "10.255.255.255"], ["9.255.255.255", "11.0.0.0"]],
    ["192.0.2.64/27", ["192.0.2.64", "192.0.2.95"], ["192.0.2.63", "192.0.2.96"]],
    ["192.0.2.77/24", ["192.0.2.1"], ["192.0.3.77"]],
    ["192.0.2.1/32", ["192.0.2.1"], ["192.0.2.0"]],
    ["0.0.0.0/0", ["0.0.0.0", "255.255.255.255"], ["::", "::ffff:10.0.0.1"]],
    ["2001:db8::/33", ["2001:DB8:7fff::1", "2001:0db8:0:0:0:0:0:0"], ["2001:db8:8000::"]],
    ["::1/128", ["0:0:0:0:0:0:0:1"], ["::", "1::"]],
    ["::ffff:0:0/96", ["::ffff:10.0.0.1"], ["10.0.0.1"]],
    ["::/0", ["::", "ffff::"], ["0.0.0.0"]],
  ])("%s holds %j and not %j", (network, inside, outside) => {
    for (const ip of inside) expect(truth(`ip IN CIDR '${network}'`, { ip }), ip).toBe(true);
    for (const ip of outside) expect(truth(`ip NOT IN CIDR '${network}'`, { ip }), ip).toBe(true);
  });

  it.each([
    "",
    "host",
    "1.2.3",
    "1.2.3.256",
    "01.2.3.4",
    "1.2.3.4\n",
    "1::2::3",
    ":::",
    "12345::",
    "1:2:3:4:5:6:7",
    "1:2:3:4::5:6:7:8",
  ])("finds %j in no network", (ip) => {
    expect(truth("ip IN CIDR '0.0.0.0/0' OR ip IN CIDR '::/0'", { ip })).toBe(false);
  });

  it("is unknown for anything but a string", () => {
    expect(truth("ip NOT IN CIDR '10.0.0.0/8'", { ip: 167_772_161 })).toBe(UNKNOWN);
  });

  it.each(["10.0.0.0", "10.0.0.0/33", "10.0.0/8", "10.0.0.0/-1", "::/129", "g::/8", "/8"])(
    "refuses the network %s",
    (network) => {
      expect(refusal(`ip IN CIDR '${network}'`)?.message).toContain("is not a network");
    },
  );

  it.each([
    ["ipv4", 32, 8, (groups) => groups.join(".")],
    ["ipv6", 128, 16, (groups) => groups.map((group) => group.toString(16)).join(":")],
  ])("agrees with Node's subnet test for %s at every length", (family, size, groupBits, write) => {
    const random = new Random(size);
    const verdicts = times(4 * (size + 1), (i) => {
      const bits = i % (size + 1);
      const groups = times(size / groupBits, () =>
        random.pick([0, random.int(0, 2 ** groupBits - 1)]),
      );
      const flipped = random.int(0, groups.length - 1);
      const ip = write(groups.with(flipped, groups[flipped] ^ (1 << random.int(0, groupBits - 1))));
      const subnet = new BlockList();
      subnet.addSubnet(write(groups), bits, family);
      const verdict = truth(`ip IN CIDR '${write(groups)}/${bits}'`, { ip });
      expect(verdict, `${ip} in ${write(groups)}/${bits}`).toBe(subnet.check(ip, family));
      return verdict;
    });
    expect(verdicts.filter(Boolean).length / verdicts.length).toBeCloseTo(0.5, 0.5);
  });
});
