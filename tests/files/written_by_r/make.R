# Writes the files in this folder. It needs the haven package.
d <- data.frame(
  day = as.Date("2020-01-30") + c(0:2, NA),
  at = as.POSIXct("2020-03-28 00:00", tz = "Europe/Paris") + 3600 * 0:3,
  y = c(1.5, NA, 2.5, 4),
  n = 1:4,
  flag = c(TRUE, NA, FALSE, TRUE),
  dose = factor(c("20", "5", NA, "5"), levels = c("5", "20")),
  city = c("Malm\u00f6", iconv("K\u00f6ln", "UTF-8", "latin1"), NA, "Oslo")
)
saveRDS(d, "frame.rds")
saveRDS(d, "frame_ascii.rds", ascii = TRUE, version = 2, compress = FALSE)
sales <- ts(cbind(y = c(1, 2, 4), x = c(3, 5, 9)), start = c(1999, 4), frequency = 4)
trap <- function() file.create("ran")
save(d, sales, trap, file = "workspace.RData", compress = "xz")
saveRDS(1:2e9, "long.rds")
haven::write_sas(d[c("day", "y", "n")], "frame.sas7bdat")
