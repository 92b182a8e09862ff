import { BaseSequencer, type TestSpecification } from "vitest/node";

/** Starts the projects in the order of the configuration, where vitest would go by their names. */
export class ProjectOrder extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const place = ({ project }: TestSpecification): number => this.ctx.projects.indexOf(project);
    return (await super.sort(files)).sort((a, b) => place(a) - place(b));
  }
}
