<?xml version="1.0" encoding="utf-8"?>
<testsuites>
	<testcase name="alone" time="0.001730" classname="test"/>
	<testsuite name="outer" time="0.010115" disabled="0" errors="0" tests="3" failures="1" skipped="1">
		<testcase name="passes" time="0.000253" classname="test"/>
		<testcase name="is skipped" time="0.000230" classname="test">
			<skipped type="skipped" message="true"/>
		</testcase>
		<testsuite name="inner" time="0.009113" disabled="0" errors="0" tests="3" failures="2" skipped="0">
			<testcase name="passes" time="0.000317" classname="test"/>
			<testcase name="fails" time="0.008229" classname="test" failure="1 == 2">
				<failure type="testCodeFailure" message="1 == 2"></failure>
			</testcase>
			<testcase name="throws" time="0.000169" classname="test" failure="broken">
				<failure type="testCodeFailure" message="broken"></failure>
			</testcase>
		</testsuite>
	</testsuite>
	<!-- tests 6 -->
	<!-- suites 2 -->
	<!-- pass 3 -->
	<!-- fail 2 -->
	<!-- cancelled 0 -->
	<!-- skipped 1 -->
	<!-- todo 0 -->
	<!-- duration_ms 342.292048 -->
</testsuites>
