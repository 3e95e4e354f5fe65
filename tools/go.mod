module github.com/sluicegw/sluice/tools

go 1.26.0

replace github.com/sluicegw/sluice => ..
