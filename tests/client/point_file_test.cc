#include "client/formats/point_file.h"

#include <fmt/core.h>

#include <string>
#include <vector>

#include "base/status.h"
#include "base/text_file.h"
#include "tests/support/matchers.h"
#include "tests/support/process.h"

namespace dunlin::internal {
namespace {

class PointFileTest : public ::testing::Test {
 protected:
  absl::StatusOr<PointReader> Open(const std::string& bytes) const {
    return PointReader::Open(OrThrow(ByteFile::Open(files.Write("f.csv", bytes))), options);
  }
  absl::StatusOr<PointFile> Read(const std::string& bytes) const {
    DUNLIN_ASSIGN_OR_RETURN(PointReader reader, Open(bytes));
    return reader.Read(SIZE_MAX);
  }
  // "id@x,y ..." or the error.
  std::string Show(const std::string& bytes) const {
    const absl::StatusOr<PointFile> file = Read(bytes);
    if (!file.ok()) return Outcome(file);
    std::string text;
    for (size_t i = 0; i < file->size(); ++i) {
      text += fmt::format("{}@{},{} ", file->ids.view()[i].ToString(), file->coordinates[2 * i],
                          file->coordinates[2 * i + 1]);
    }
    return text;
  }

  const TempDirectory files;
  PointFileOptions options;
};

std::string AsUtf16(const std::u16string& text) {
  return {reinterpret_cast<const char*>(text.data()), 2 * text.size()};
}

TEST_F(PointFileTest, ReadsTheSameHoweverItWasSaved) {
  const std::string variants[] = {
      "id,lon,lat\nÆ,-1.5,2\nb,3,4\n",
      "\xEF\xBB\xBFid,lon,lat\r\nÆ,-1.5,2\r\nb,3,4",
      "id,lon,lat\rÆ,-1.5,2\rb,3,4\r\x1A",
      AsUtf16(u"\uFEFFid\tlon\tlat\r\nÆ\t-1.5\t2\r\nb\t3\t4\r\n"),
      AsUtf16(u"id,lon,lat\nÆ,-1.5,2\nb,3,4\n"),
      "sep=;\nid;lon;lat\nÆ;-1,5;2\nb;3;4\n",
      "Fleet, by day\n\n,ID, Latitude (deg) ,LNG\n0,Æ,2,−1.5\n,,,\n1,\"b\",+4,3e0\n",
      "# id,lon,lat,note\nÆ,-1.5,2,\"two\nlines\"\n# id,lon,lat,note\nb,3,4,caf\xE9\n"};
  for (const std::string& bytes : variants) EXPECT_EQ(Show(bytes), "Æ@-1.5,2 b@3,4 ") << bytes;
}

TEST_F(PointFileTest, ACharacterOrALineEndMaySpanTwoPieces) {
  // A piece is 64 KiB.
  for (size_t before = 32'764; before <= 32'768; ++before) {
    const std::string wide = AsUtf16(std::u16string(before, u'a') + u"𝄞\r\n\x1A.");
    const std::string tail = "𝄞\n\x1A.";
    EXPECT_TRUE(OrThrow(ReadTextFile(files.Write("f", wide), "")) ==
                std::string(before, 'a') + tail);
    EXPECT_THAT(Outcome(ReadTextFile(files.Write("f", wide + "x"), "")),
                HasSubstr(fmt::format("byte {} is not valid UTF-16LE", wide.size())));
  }
}

TEST_F(PointFileTest, BlocksHoldEveryRowOnceAndShowHowFarTheyAre) {
  constexpr size_t kRows = 20'000;
  std::string bytes = "x,y,note\r\n";
  for (size_t row = 0; row < kRows; ++row) bytes += fmt::format("{},0,\"{:\n<90}\"\r\n", row, "");
  PointReader reader = OrThrow(Open(bytes));
  for (size_t first = 0; first < kRows; first += 5000) {
    EXPECT_NEAR(reader.fraction_read().value(), static_cast<double>(first) / kRows, 0.01);
    const PointFile block = OrThrow(reader.Read(5000));
    ASSERT_EQ(block.size(), 5000);
    EXPECT_EQ(block.ids.numbers.front(), first);
    EXPECT_EQ(block.coordinates.front(), first);
    EXPECT_EQ(block.lines.front(), 2 + 91 * first);
  }
  EXPECT_EQ(OrThrow(reader.Read(5000)).size(), 0);
}

TEST_F(PointFileTest, AnOpenQuoteDoesNotSwallowAFileOfAnyLength) {
  EXPECT_THAT(Show("x,y\n1,2\n\"" + std::string(17 << 20, '3')),
              HasSubstr("f.csv:3: this row is longer than 16 MiB"));
}

TEST_F(PointFileTest, KeepsIdsAsWritten) {
  EXPECT_EQ(Show("id,x,y\n007,0,0\n7,0,0\n4e12,0,0"), "007@0,0 7@0,0 4e12@0,0 ");
  EXPECT_EQ(OrThrow(Read("id,x,y\n0,0,0\n18446744073709551615,0,0")).spec.id_type, IdType::kNumber);
  EXPECT_EQ(OrThrow(Read("id,x,y\n0,0,0\n18446744073709551616,0,0")).spec.id_type, IdType::kName);
}

TEST_F(PointFileTest, TakesTheSpaceFromTheColumnsNames) {
  EXPECT_EQ(OrThrow(Read("lat,lon\n1,2")).spec.space, Space::kGeographic);
  EXPECT_EQ(OrThrow(Read("x,y,z\n1,2,3")).spec.dimensions, 3);
  options.columns.position = {"lat", "lon"};
  EXPECT_EQ(Show("lat,lon\n1,2"), "0@2,1 ");
  options.columns.space = Space::kEuclidean;
  EXPECT_EQ(Show("lat,lon\n1,2"), "0@1,2 ");
}

TEST_F(PointFileTest, CountsSkippedRowsByReasonWithAnExample) {
  const PointFile file =
      OrThrow(Read("id,lon,lat\na,0,91\nb,0,0\nc,0,91\nd,nan,0\n,1,1\ne,1,1,1\nf,1\n"));
  EXPECT_THAT(file.lines, ElementsAre(3));
  std::vector<std::string> reasons;
  reasons.reserve(file.skipped.size());
  for (const auto& [count, example] : file.skipped) {
    reasons.push_back(std::to_string(count) + example.substr(files.PathOf("f.csv").size()));
  }
  EXPECT_THAT(reasons, ElementsAre("2:2: lat: latitude 91 is outside -90..90",
                                   "1:5: lon: NaN is not a finite number", "1:6: id: no value",
                                   "1:7: 4 cells under a header of 3", "1:8: lat: no value"));
}

TEST_F(PointFileTest, RefusesWhatItCannotReadAndSaysWhy) {
  EXPECT_THAT(Show(""), HasSubstr("the file is empty"));
  EXPECT_THAT(Show("a,b\n1,2\n"), HasSubstr("among \"a\", \"b\"; name them with --columns"));
  EXPECT_THAT(Show("x,y,x\n1,2,3\n"), HasSubstr("two columns are named \"x\""));
  EXPECT_THAT(Show("x,y\n1,2\n\"3,4\n5,6\n"), HasSubstr("f.csv:3: a quote opens here"));
  EXPECT_THAT(Show("x,y\n\"1,234\",2\n"), HasSubstr("none of the 1 rows can be used"));
  EXPECT_THAT(Show(std::string("PK\3\4\0\0", 6)), HasSubstr("not a text file"));
  EXPECT_FAILS(ByteFile::Open(files.PathOf("none.csv")), "NOT_FOUND");
}

TEST_F(PointFileTest, TakesWesternTextForWindows1252AndSaysSoButAsksAboutOtherAlphabets) {
  const std::string western = "id,x,y\ncaf\xE9 \x80,1,2\n";
  EXPECT_EQ(Show(western), "café €@1,2 ");
  EXPECT_THAT(OrThrow(Read(western)).notes,
              ElementsAre(HasSubstr("f.csv:2: not UTF-8, so read as")));
  const std::string cyrillic = "id,x,y\n\xCA\xE8\xE5\xE2,1,2\n";
  EXPECT_THAT(Show(cyrillic),
              ::testing::ContainsRegex("f.csv:2: .* is not UTF-8; pass --encoding"));
  options.encoding = "windows-1251";
  EXPECT_EQ(Show(cyrillic), "Киев@1,2 ");
}

TEST_F(PointFileTest, ReadsTheSameFromEveryKindOfJson) {
  const std::string first = R"({"type": "Feature", "id": "Æ", "properties": null,
      "geometry": {"type": "Point", "coordinates": [-1.5, 2, 30]}})";
  const std::string second = R"({"geometry": {"coordinates": [3, 4e0], "type": "Point"},
      "properties": {"id": "b", "latitude": 0, "features": []}, "type": "Feature"})";
  const std::string variants[] = {
      "{\"id\":\"\\u00c6\",\"lon\":-1.5,\"lat\":2}\r\n\r\n{\"lat\":\"4\",\"lon\":3,\"id\":\"b\"}",
      AsUtf16(
          uR"([{"ID": "Æ", "at": {"LNG": -1.5, "Lat": 2}}, {"ID": "b", "at": {"LNG": 3, "Lat": 4}}])"),
      R"({"bbox": [0, 0, 1, 1], "features": [)" + first + ',' + second + R"(], "crs": {"a": [1]}})",
      '\x1E' + first + "\n\x1E" + second};
  for (const std::string& bytes : variants) EXPECT_EQ(Show(bytes), "Æ@-1.5,2 b@3,4 ") << bytes;
  EXPECT_EQ(Show(R"({"id": 4.10e2, "x": 0, "y": 0})"), "4.10e2@0,0 ");
  EXPECT_EQ(Show(R"({"id": "\" NaN\\", "a": NaN, "b": -Infinity, "x": -1, "y": 0})"),
            R"(" NaN\@-1,0 )");
}

TEST_F(PointFileTest, NamesTheLineOfWhatIsWrongInJson) {
  const std::string good = "{\"x\": 1, \"y\": 2}\n";
  EXPECT_THAT(Show(good + good + "{\"x\": 1, \"y\""), HasSubstr("f.csv:3: not JSON"));
  EXPECT_THAT(Show(good + "7\n"), HasSubstr("expected an object, not \"7\""));
  EXPECT_THAT(Show("// Ours.\n" + good), HasSubstr("f.csv:1: not JSON"));
  EXPECT_THAT(Show("[]"), HasSubstr("holds no objects"));
  EXPECT_THAT(Show(std::string(100'000, '[')), HasSubstr("nested too deeply"));
  EXPECT_THAT(OrThrow(Read(good + R"({"x": 1, "y": 2, "x": 3})")).skipped.at(0).example,
              HasSubstr("f.csv:2: \"x\" is given twice"));
  EXPECT_THAT(
      Show(R"({"type": "Feature", "geometry": {"type": "LineString", "coordinates": [[1, 2]]}})"),
      HasSubstr("f.csv:1: its geometry is \"LineString\", not a Point"));
}

TEST_F(PointFileTest, AColumnHoldsNumbersOnlyIfThatLosesNothing) {
  options.columns.with_fields = true;
  const PointFile file =
      OrThrow(Read(";x;y;Speed (km/h);zip;serial;code;phone;marked;blank\n"
                   "0;0;0;1,5;01234;12345678901234567891;4e1234;+4712345678;'5;\n"
                   "1;0;0;NA;12345;1;1;1;6;\n"));
  EXPECT_THAT(file.layout,
              HasSubstr("fields Speed_km_h (number), blank (text), code (text), marked (text), "
                        "phone (text), serial (text), zip (text)"));
  EXPECT_THAT(file.fields[0].view().numbers, ElementsAre(1.5, ::testing::IsNan()));
  EXPECT_THAT(file.notes, ElementsAre(HasSubstr("\"NA\" is taken as no value")));
  EXPECT_THAT(OrThrow(Read("x,y,n\n0,0,1\n0,0,2\n0,0,1 200")).notes,
              ElementsAre("n is mostly numbers, but is kept as text because of \"1 200\""));
  options.columns.fields = {{"zip", FieldType::kNumber}};
  EXPECT_THAT(Show("x,y,zip\n0,0,N1"), HasSubstr("f.csv:2: zip: \"N1\" is not a number"));
}

TEST_F(PointFileTest, AsksForTheDateOrderUnlessTheFileShowsIt) {
  constexpr int64_t kThirdOfApril = 1'775'174'400'000'000;
  options.columns.is_feed = true;
  const std::string feed = "id,time,x,y\n1,03/04/2026,0,0\n";
  EXPECT_THAT(Show(feed), HasSubstr("f.csv:2: \"03/04/2026\" could be day or month first"));
  EXPECT_EQ(OrThrow(Read(feed + "1,13/04/2026,0,0")).times.at(0), kThirdOfApril);
  EXPECT_THAT(Show(feed + "1,13/04/2026,0,0\n1,04/14/2026,0,0"), HasSubstr("in another order"));
  options.date_order = DateOrder::kDayFirst;
  EXPECT_EQ(OrThrow(Read(feed)).times.at(0), kThirdOfApril);
}

TEST(TimestampTest, ReadsOneMomentInEveryUsualSpelling) {
  for (const char* text :
       {"2017-03-21T13:00:31Z", "2017-03-21T08:00:31-05:00", "2017-03-21 18:30:31 +0530",
        "2017/03/21 13:00:31.000 UTC", "21.03.2017 13:00:31", "3/21/2017 1:00:31 PM", "1490101231",
        "1490101231000", "1490101231000000", "1.490101231e9"}) {
    const TimeReadings time = ReadTime(text);
    EXPECT_EQ(time.day_first ? time.day_first : time.month_first, 1'490'101'231'000'000) << text;
  }
  EXPECT_EQ(ReadTime("1970-01-01 12:00:01,25 AM").day_first, 1'250'000);
}

TEST(TimestampTest, RefusesWhatIsNoMoment) {
  for (const char* text : {"", "nan", "2026-02-30", "2026-01-01T24:00", "2026-01-01 10:00 CET",
                           "13/13/2026", "10:30", "1e30"}) {
    EXPECT_FALSE(ReadTime(text).day_first || ReadTime(text).month_first) << text;
  }
}

}  // namespace
}  // namespace dunlin::internal
