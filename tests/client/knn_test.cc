// dunlin knn.
#include <fmt/core.h>
#include <fmt/ranges.h>
#include <sys/stat.h>

#include <algorithm>
#include <cmath>
#include <fstream>
#include <sstream>
#include <string>
#include <vector>

#include "absl/strings/str_split.h"
#include "tests/client/command_fixture.h"
#include "tests/support/oracle.h"

namespace dunlin::internal {
namespace {

using KnnTest = CommandFixture;

TEST_F(KnnTest, AnswersInFileOrder) {
  const std::string places = files.Write("places.csv", "x,y\n0,9\n0,0\nnone,0\n0,1\n");
  EXPECT_EQ(Run({"knn", places, "--k", "1"}),
            "id,rank,neighbor,distance\n0,1,3,8\n1,1,3,1\n3,1,1,1\n");
  EXPECT_THAT(err, HasSubstr("places.csv:4: x: \"none\" is not a number"));
  const std::string queries = files.Write("queries.csv", "y,id,x\n4,q,3\n");
  EXPECT_EQ(Run({"knn", places, "--queries", queries, "--k", "2", "--max-distance", "5"}),
            "id,rank,neighbor,distance\nq,1,3,4.242640687119285\nq,2,1,5\n");
}

TEST_F(KnnTest, UsesAGpuOnlyIfAskedAndSaysWhyItCannot) {
  const std::string places = files.Write("places.csv", "x,y\n0,0\n3,4\n");
  const std::string rows = Run({"knn", places});
  EXPECT_THAT(err, ::testing::Not(HasSubstr("searching on")));
  const auto start = [&](const char* backend) {
    return Process({ProgramPath("dunlin"), "knn", places, "--backend", backend, "--gpu-method",
                    "kd-tree", "--max-gpu-memory", "2GiB"},
                   {"CUDA_VISIBLE_DEVICES="});
  };
  Process falls_back = start("auto");
  EXPECT_EQ(falls_back.Wait(), 0);
  EXPECT_EQ(falls_back.out(), rows);
  EXPECT_THAT(falls_back.err(), HasSubstr("searching on the CPU, since no GPU can be used"));
  for (const char* backend : {"gpu", "hybrid"}) {
    Process refused = start(backend);
    EXPECT_EQ(refused.Wait(), 1);
    EXPECT_EQ(refused.out(), "");
    EXPECT_THAT(refused.err(), ::testing::ContainsRegex("--backend: no GPU .*this build has"));
  }
}

TEST_F(KnnTest, RefusesRepeatedIdsAndQueriesInAnotherSpace) {
  const std::string places = files.Write("places.csv", "id,x,y\na,0,0\na,1,1\n");
  EXPECT_THAT(Fail({"knn", places}), HasSubstr("places.csv:3: id \"a\" is also on line 2"));
  EXPECT_THAT(Fail({"knn", places, "--row-numbers", "--queries", files.Write("q", "lon,lat\n1,1")}),
              HasSubstr("is geographic, but"));
}

TEST_F(KnnTest, TakesUpTo32ColumnsAndSaysWhichOneAQueryLacks) {
  std::vector<std::string> names(33);
  for (size_t i = 0; i < names.size(); ++i) names[i] = fmt::format("c{}", i);
  const auto row = [](int value) {
    return fmt::format("{}\n", fmt::join(std::vector(33, value), ","));
  };
  const auto first = [&](size_t count) {
    return fmt::format("{}", fmt::join(std::span(names).first(count), ","));
  };
  const std::string points = files.Write("points.csv", first(33) + "\n" + row(0) + row(1));
  EXPECT_EQ(Run({"knn", points, "--columns", first(16), "--k", "1"}),
            "id,rank,neighbor,distance\n0,1,1,4\n1,1,0,4\n");
  Run({"knn", points, "--columns", first(32)});
  EXPECT_THAT(Fail({"knn", points, "--columns", first(33)}),
              HasSubstr("33 columns, but a position has 2 to 32"));
  EXPECT_THAT(Fail({"knn", points, "--columns", first(5), "--queries",
                    files.Write("q.csv", first(4) + "\n0,0,0,0\n")}),
              HasSubstr("q.csv:1: --columns: there is no column \"c4\""));
}

TEST_F(KnnTest, AnswersQueriesBeforeTheirFileEndsAndCountsRowsAcrossBlocks) {
  // At this k a block has 512 queries.
  const std::string places = files.Write("places.csv", "a,b,c,d\n0,0,0,0\n");
  const std::string pipe = files.PathOf("pipe");
  ASSERT_EQ(mkfifo(pipe.c_str(), 0600), 0);
  Process knn = Start({"knn", places, "--queries", pipe, "--columns", "a,b,c,d", "--k", "4096"});
  std::ofstream queries(pipe);
  queries << "note,d,c,b,a\n";
  std::string expected = "id,rank,neighbor,distance\n";
  for (int row = 0; row < 3000; ++row) {
    const bool is_bad = row % 1000 == 700;
    queries << std::string(500, 'n') << ",0,0," << (is_bad ? "x" : "0") << ',' << row << '\n';
    if (!is_bad) expected += fmt::format("{0},1,0,{0}\n", row);
  }
  queries.flush();
  EXPECT_TRUE(Eventually([&] { return knn.out().find("\n2000,1,0,2000\n") != std::string::npos; }));
  queries.close();
  EXPECT_EQ(knn.Wait(), 0);
  EXPECT_EQ(knn.out(), expected);
  EXPECT_THAT(knn.err(), HasSubstr("answered 2997 queries"));
  EXPECT_THAT(knn.err(),
              HasSubstr("skipped 3 rows like " + pipe + ":702: b: \"x\" is not a number"));
}

TEST_F(KnnTest, AFaultLateInTheQueriesIsAnErrorAfterWholeRows) {
  std::string queries = "x,y\n";
  for (int row = 0; row < 600; ++row) queries += "3,4\n";
  const std::string output = Run({"knn", files.Write("places.csv", "x,y\n0,0\n"), "--k", "4096",
                                  "--queries", files.Write("q.csv", queries + "\"1,2\n")},
                                 1);
  EXPECT_THAT(output, ::testing::EndsWith("\n511,1,0,5\n"));
  EXPECT_THAT(err, HasSubstr("q.csv:602: a quote opens here"));
}

// Checked by code that shares nothing with the product.
class SkySurveyTest : public RealDataFixture {
 protected:
  using Vectors = std::vector<std::vector<double>>;
  static constexpr size_t kNeighbors = 5;

  std::string survey() const { return PathOf("sdss-photometry.csv"); }

  Vectors ReadMagnitudes() const {
    Vectors rows;
    std::ifstream in(survey());
    std::string line;
    for (std::getline(in, line); std::getline(in, line);) {
      const std::vector<std::string> cells = absl::StrSplit(line, ',');
      rows.emplace_back();
      for (size_t column = 3; column < 8; ++column) rows.back().push_back(std::stod(cells[column]));
    }
    return rows;
  }

  static void ExpectBruteForce(const std::string& output, const Vectors& rows, bool finds_itself) {
    std::istringstream lines(output);
    std::string line;
    std::getline(lines, line);
    for (size_t query = 0; query < rows.size(); ++query) {
      size_t rank = 0;
      for (const auto& [square, neighbor] : NearestByScan(rows, query, kNeighbors, finds_itself)) {
        std::getline(lines, line);
        ASSERT_EQ(line, fmt::format("{},{},{},{}", query, ++rank, neighbor, std::sqrt(square)));
      }
    }
    EXPECT_FALSE(std::getline(lines, line));
  }
};

TEST_F(SkySurveyTest, FiveMagnitudesAgreeWithBruteForce) {
  const Vectors magnitudes = ReadMagnitudes();
  ASSERT_EQ(magnitudes.size(), 10'000);
  ExpectBruteForce(
      Run({"knn", survey(), "--queries", survey(), "--columns", "u,g,r,i,z", "--k", "5"}),
      magnitudes, /*finds_itself=*/true);
  EXPECT_THAT(err, HasSubstr("position u,g,r,i,z (5-D Euclidean)"));
}

TEST_F(SkySurveyTest, FourColorsAgreeWithBruteForce) {
  Vectors colors = ReadMagnitudes();
  std::string text = "u-g,g-r,r-i,i-z\n";
  for (std::vector<double>& row : colors) {
    row = {row[0] - row[1], row[1] - row[2], row[2] - row[3], row[3] - row[4]};
    text += fmt::format("{}\n", fmt::join(row, ","));
  }
  ExpectBruteForce(
      Run({"knn", files.Write("colors.csv", text), "--columns", "u-g,g-r,r-i,i-z", "--k", "5"}),
      colors, /*finds_itself=*/false);
}

}  // namespace
}  // namespace dunlin::internal
