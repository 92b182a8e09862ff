/** The releases that today's code must stay compatible with. Every test here runs for each. */
export const RELEASES = [{ version: "0.1.0", commit: "aa2bc8d686594c47e78a01881950655e195c4e69" }];
