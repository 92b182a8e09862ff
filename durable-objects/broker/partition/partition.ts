export {
  type PartitionEntry,
  type SavedTable,
  TextFilters as Partition,
} from "./text/text-filters.ts";
