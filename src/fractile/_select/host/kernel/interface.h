// The kernel's C interface. `binding.py` mirrors it.
#pragma once

#include <stddef.h>
#include <stdint.h>

#ifdef _WIN32
#define FRACTILE_EXPORT extern "C" __declspec(dllexport)
#else
#define FRACTILE_EXPORT extern "C" __attribute__((visibility("default")))
#endif

// An array with a stride in bytes for each axis. It need not be aligned.
struct FractileArray {
  char* data;
  const int64_t* strides;
};

struct FractileFormat {
  int32_t bytes;
  int32_t mantissa_bits;  // 0 for integers
  int32_t is_unsigned;
};

// Slices along the last axis. A value is missing if it is NaN, or if its byte in `present` is 0.
struct FractileSlices {
  int64_t axes;
  const int64_t* shape;
  FractileFormat format;
  FractileArray values;
  FractileArray present;  // its data may be null
  // If so, these two hold each slice along their last two axes, which need not be neighbours in
  // memory. All other arrays of a call have one axis in their place.
  int32_t is_split;
  int32_t index_bytes;  // of the call's ranks, places and counts: 4 or 8
};

struct FractileTeam {
  int32_t threads;
  int32_t cancelled;  // any thread may set this while a call runs
};

enum FractileStatus : int32_t { FRACTILE_DONE, FRACTILE_NO_MEMORY, FRACTILE_CANCELLED };

// Raised whenever this file changes, so that a stale build is never called.
FRACTILE_EXPORT int32_t fractile_interface_version();

FRACTILE_EXPORT void fractile_use_allocator(void* (*allocate)(size_t), void (*release)(void*));

// Writes the values at `wanted` ranks of each slice to `found`; if the data of `ranks` is null, at
// the first so many. A rank outside the slice counts as its nearer end. Missing values come last,
// and are found as infinity or the largest integer. `has_missing` gets a byte for each slice of
// floats. Unless its data is null, `places` gets the index from which a stable sort would take
// each value, if missing values counted as the largest.
FRACTILE_EXPORT FractileStatus fractile_select(const FractileSlices* slices, FractileArray ranks,
                                               int64_t wanted, FractileArray found,
                                               FractileArray has_missing, FractileArray places,
                                               FractileTeam* team);

// Adds the number of values that are not missing to the count of each slice. Integers need a mask.
FRACTILE_EXPORT FractileStatus fractile_count(const FractileSlices* slices, FractileArray counts,
                                              FractileTeam* team);

// For sorted slices of 32 or 64 bits, whose values are neighbours in memory and none missing. Each
// has `wanted` points in its format. The int64 `counts` get how many of its values lie below each
// point, `or_equal` it. The count of a NaN is any from 0 to the length.
FRACTILE_EXPORT FractileStatus fractile_search(const FractileSlices* slices, FractileArray points,
                                               int64_t wanted, int32_t or_equal,
                                               FractileArray counts, FractileTeam* team);

// For slices that are not split, and have fewer than 2^32 values. Each value has the weight
// `weights + ticks / 2^30`, or `/ 2^52` if these indices have 8 bytes. Each slice has `wanted`
// whole parts of `targets`, and then as many ticks. `places` gets the first value in a stable sort
// whose cumulative weight reaches each target, or else the total, and `before` the weight before
// it, in the targets' form.
FRACTILE_EXPORT FractileStatus fractile_reach(const FractileSlices* slices, FractileArray weights,
                                              FractileArray ticks, FractileArray targets,
                                              int64_t wanted, FractileArray places,
                                              FractileArray before, FractileTeam* team);

// An array that holds a part of one slice, in rows. All members are 8 bytes wide.
struct FractileLeaf {
  const char* values;
  const char* present;  // null, or a byte for each value, one after another
  int64_t length, row_length;
  int64_t step, row_step;        // in bytes
  int64_t bytes, mantissa_bits;  // those of the slice's format, or of a narrower float
};

struct FractileLeaves {
  const FractileLeaf* leaves;
  int64_t count;
  FractileFormat format;
  int32_t index_bytes;
};

// As `fractile_select` and `fractile_count`, for one slice and plain vectors. Their flag and count
// start at zero, and only floats are counted.
FRACTILE_EXPORT FractileStatus fractile_select_leaves(const FractileLeaves* leaves, char* ranks,
                                                      int64_t wanted, char* found,
                                                      char* has_missing, char* places,
                                                      FractileTeam* team);
FRACTILE_EXPORT FractileStatus fractile_count_leaves(const FractileLeaves* leaves, char* count,
                                                     FractileTeam* team);

// Slices that are not split, each of which is cut into `count` groups.
struct FractileGroups {
  FractileSlices slices;
  FractileArray ids;  // signed, with a stride for each axis of the slices
  int64_t id_bytes;   // 4 or 8
  int64_t count;      // a value whose id is negative, or not below this, is in no group
};

// The arrays of the next two have the batch axes, then one for the groups, then one for columns.

// Writes the number of values in each group that are not missing. If the data of `values` is null,
// only the mask decides that.
FRACTILE_EXPORT FractileStatus fractile_count_groups(const FractileGroups* groups,
                                                     FractileArray counts, FractileTeam* team);

// As `fractile_select`, among the values of each group that are not missing; so a rank past them
// counts as the last. Places are indices in the whole slice. A group without such values gets zero
// bits, and the place 0. For floats, `has_nan` gets whether a group has a NaN that is present.
FRACTILE_EXPORT FractileStatus fractile_select_groups(const FractileGroups* groups,
                                                      FractileArray ranks, int64_t wanted,
                                                      FractileArray found, FractileArray has_nan,
                                                      FractileArray places, FractileTeam* team);

// `places` has the shape of the slices, and gets each index once: first those of the values that
// are not missing, by their group and then as a stable sort has them; then the rest, in any order.
FRACTILE_EXPORT FractileStatus fractile_order_groups(const FractileGroups* groups,
                                                     FractileArray places, FractileTeam* team);

// What lies beyond the ends of an axis: missing values, or the data as `scipy.ndimage` extends it.
enum FractileEdges : int64_t {
  FRACTILE_SHRINK,
  FRACTILE_REFLECT,
  FRACTILE_MIRROR,
  FRACTILE_NEAREST,
  FRACTILE_WRAP
};

// Window `i` of `count` holds the `size` indices from `first + i * step` on, which may lie
// anywhere.
struct FractileSliding {
  int64_t size, first, step, count;  // the size and the step are at least 1
  int64_t place_step;                // a value's place is the sum of its indices times these
};

// Data whose axes are all alike, and how windows slide along each. At most three sizes exceed 1.
struct FractileWindows {
  FractileSlices data;  // not split; no axis is empty unless its count is 0
  const FractileSliding* sliding;
  FractileEdges edges;
};

// The arrays of the next two have an axis for each of the data's, and then one for columns.

// Writes the number of values in each window that are not missing.
FRACTILE_EXPORT FractileStatus fractile_count_windows(const FractileWindows* windows,
                                                      FractileArray counts, FractileTeam* team);

// As `fractile_select`, for the values of each window in C order, but integers get `has_missing`
// too, and `ranks` is never null. At a rank past the values that are not missing, any value may be
// found, and the place of any value of the data.
FRACTILE_EXPORT FractileStatus fractile_select_windows(const FractileWindows* windows,
                                                       FractileArray ranks, int64_t wanted,
                                                       FractileArray found,
                                                       FractileArray has_missing,
                                                       FractileArray places, FractileTeam* team);

// For XLA, the files `xla*.cpp` put all of those behind its foreign function interface.
FRACTILE_EXPORT void* fractile_xla_select(void* frame);
FRACTILE_EXPORT void* fractile_xla_count(void* frame);
FRACTILE_EXPORT void* fractile_xla_reach(void* frame);
FRACTILE_EXPORT void* fractile_xla_select_tree(void* frame);
FRACTILE_EXPORT void* fractile_xla_count_tree(void* frame);
FRACTILE_EXPORT void* fractile_xla_select_cut(void* frame);
FRACTILE_EXPORT void* fractile_xla_count_cut(void* frame);
FRACTILE_EXPORT void* fractile_xla_order_groups(void* frame);

// The next two take floats of 32 or 64 bits, and add them to a summary.

// Widens the pair of values in `extremes` to the finite values of each slice, and sets its byte in
// `has_missing` if it has a missing one.
FRACTILE_EXPORT FractileStatus fractile_extremes(const FractileSlices* slices,
                                                 FractileArray extremes, FractileArray has_missing,
                                                 FractileTeam* team);

// Each slice has the pair of `ends` that decide its bins. Adds to its `bins + 2` pairs of float32
// in `counts`, which lie side by side.
FRACTILE_EXPORT FractileStatus fractile_bin(const FractileSlices* slices, FractileArray ends,
                                            int64_t bins, FractileArray counts, FractileTeam* team);

// The arrays of a summary, and those of the calls that take one, are aligned and in C order.
struct FractileSummary {
  int64_t channels, bins;
  float* counts;
  const char* ends;   // a pair of floats for each channel
  int64_t end_bytes;  // 4 or 8
};

// Whether its counts would stay in their slots, had it these ends.
FRACTILE_EXPORT int32_t fractile_summary_fits(const FractileSummary* summary,
                                              const char* wider_ends);

// Moves them to the bins of these ends.
FRACTILE_EXPORT FractileStatus fractile_summary_regrid(const FractileSummary* summary,
                                                       const char* wider_ends, FractileTeam* team);

// The next three need whole counts. The first writes `bins / FRACTILE_SUMMARY_CHUNK + 2` running
// sums for each channel, of which the last is its total. The others take those.
enum { FRACTILE_SUMMARY_CHUNK = 64 };
FRACTILE_EXPORT FractileStatus fractile_summary_add_up(const FractileSummary* summary, double* sums,
                                                       FractileTeam* team);

// Each channel has `wanted` indices of bins, counted from its lowest. Writes the count before each.
FRACTILE_EXPORT FractileStatus fractile_summary_count(const FractileSummary* summary, double* sums,
                                                      const int64_t* indices, int64_t wanted,
                                                      double* counts);

// Finds the first entry whose cumulative count reaches each target. `edges` gets all their lower
// ones, and then the upper. `counts` gets their own counts, then the cumulative ones, and then -1
// for the smallest finite value, 1 for the largest and 0 for any other entry.
FRACTILE_EXPORT FractileStatus fractile_summary_reach(const FractileSummary* summary, double* sums,
                                                      const double* targets, int64_t wanted,
                                                      char* edges, double* counts);

// One pass over slices that arrive in batches. It counts the next 16 bits of the keys, within the
// bins in which the last pass found the wanted ranks.
struct FractileCensus;

// That of the first pass, over so many slices. Floats have 32 or 64 bits.
FRACTILE_EXPORT FractileStatus fractile_census_start(const FractileFormat* format, int64_t slices,
                                                     FractileCensus** census);

// A batch has that format, and two axes. A masked integer counts as the largest.
FRACTILE_EXPORT FractileStatus fractile_census_add(const FractileSlices* batch,
                                                   FractileCensus* census, FractileTeam* team);

// Writes each slice's length and its number of missing floats, in pairs. Tells whether the counts
// below and within each bin are those of the last pass.
FRACTILE_EXPORT int32_t fractile_census_totals(const FractileCensus* census, int64_t* totals);

// For `wanted` ranks of each slice, which are the same in every pass. Makes the census of the
// `next` pass; after the last one that is null, and `found` holds the values at the ranks.
FRACTILE_EXPORT FractileStatus fractile_census_narrow(const FractileCensus* census,
                                                      const int64_t* ranks, int64_t wanted,
                                                      char* found, FractileCensus** next,
                                                      FractileTeam* team);

FRACTILE_EXPORT void fractile_census_free(FractileCensus* census);

// The rest take one slice. The first two end their `counts` with the number of missing floats.

// Adds to `counts` how many values start with each 16 bits, or 8 if they have no more.
FRACTILE_EXPORT FractileStatus fractile_tally(const FractileSlices* slice, int64_t* counts);

// `ranges` are pairs of values: closed, ascending and apart. Adds to `counts` how many values are
// below each range and how many inside, in pairs. Those inside are written to `kept`, which has
// room for the whole slice; `size` gets their number.
FRACTILE_EXPORT FractileStatus fractile_sift(const FractileSlices* slice, const char* ranges,
                                             int64_t range_count, int64_t* counts, char* kept,
                                             int64_t* size);

// They are not negative, and their total is below 2^52.
struct FractileWeights {
  const char* data;  // float64, or int64 if they `are_integers`
  int64_t stride;
  int32_t are_integers;
};

// Rows of `2^width` bins, each of `2^shift` keys. A key is that of `to_keys`, with signed zeros.
struct FractileTable {
  const int64_t* starts;  // the first key of each row. They ascend, a whole number of rows apart
  int64_t rows;
  int32_t shift, width;
  int64_t* sums;  // for each bin, a whole part and its ticks, as in `FractileGap`
};

// Adds each value's weight to its bin, in the first row that has one for it.
FRACTILE_EXPORT FractileStatus fractile_weigh_table(const FractileSlices* slice,
                                                    const FractileWeights* weights,
                                                    const FractileTable* table, FractileTeam* team);

// The weight of a run of values that were left out, before so many that were kept.
struct FractileGap {
  int64_t kept_before;
  int64_t whole;
  int64_t ticks;  // of 2^-52, to which each weight is rounded up
};

struct FractileKept {
  int64_t* places;    // in no fixed order
  int64_t room;       // for places
  int64_t size;       // if it is more than the room, no place is written
  FractileGap* gaps;  // with room for one more than there are spans
  int64_t gap_count;
};

// Keeps the values of positive weight whose cumulative weight may lie in the `spans`, which are
// pairs that ascend by their starts. Values with equal bits count in the order of their places.
FRACTILE_EXPORT FractileStatus fractile_weigh(const FractileSlices* slice,
                                              const FractileWeights* weights, const double* spans,
                                              int64_t span_count, FractileKept* kept,
                                              FractileTeam* team);
