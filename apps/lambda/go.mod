module github.com/sluicegw/sluice/apps/lambda

go 1.26.0

replace github.com/sluicegw/sluice => ../..
