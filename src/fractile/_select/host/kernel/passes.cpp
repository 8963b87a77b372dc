// From the C interface to the passes of those who narrow by counts.
#include "dispatch.hpp"
#include "interface.h"
#include "passes/census.hpp"
#include "passes/ranges.hpp"
#include "passes/weighed_table.hpp"
#include "tally.hpp"

using namespace fractile;

FractileStatus fractile_tally(const FractileSlices* slice, int64_t* counts) {
  return with_reader(*slice, [&](const auto& reader) { count_stored_digits(reader, counts); });
}

FractileStatus fractile_sift(const FractileSlices* slice, const char* ranges, int64_t range_count,
                             int64_t* counts, char* kept, int64_t* size) {
  *size = 0;
  return with_reader(*slice, [&](const auto& reader) {
    *size = sift_slice(reader, read_ranges(reader.order, ranges, range_count), counts, kept);
  });
}

FractileStatus fractile_weigh_table(const FractileSlices* slice, const FractileWeights* weights,
                                    const FractileTable* table, FractileTeam* team) {
  return with_reader(*slice, [&](const auto& reader) {
    weights->are_integers ? weigh_in_table<int64_t>(reader, *weights, *table, Team(team))
                          : weigh_in_table<double>(reader, *weights, *table, Team(team));
  });
}

FractileStatus fractile_census_start(const FractileFormat* format, int64_t slices,
                                     FractileCensus** census) {
  return with_format(*format, [&](auto order) { *census = new Census(order, slices); });
}

FractileStatus fractile_census_add(const FractileSlices* slices, FractileCensus* census,
                                   FractileTeam* team) {
  return with_order(*slices, [&](auto) { census->add(*slices, Team(team)); });
}

int32_t fractile_census_totals(const FractileCensus* census, int64_t* totals) {
  return census->read_totals(totals);
}

FractileStatus fractile_census_narrow(const FractileCensus* census, const int64_t* ranks,
                                      int64_t wanted, char* found, FractileCensus** next,
                                      FractileTeam* team) {
  return with_status([&] { *next = census->narrowed(ranks, wanted, found, Team(team)).release(); });
}

void fractile_census_free(FractileCensus* census) { delete census; }
